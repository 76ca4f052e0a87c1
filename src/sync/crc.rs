//! Incremental CRC32C: by the processor's instruction where it has one, and otherwise by a table.
//!
//! On x86-64 the instruction is written as assembly, so that it is inlined into code that was built
//! for any such processor. `--cfg layered_index_portable` picks the table on any target.

/// The means to compute CRC32C on this machine.
#[derive(Clone, Copy)]
pub struct Crc32c(Option<hardware::Instruction>);

impl Crc32c {
    pub fn detect() -> Self {
        Self(hardware::Instruction::detect())
    }

    /// The state after `bytes`, from the state before them. Neither is inverted.
    #[inline(always)]
    pub fn extend(self, state: u32, bytes: &[u8]) -> u32 {
        match self.0 {
            Some(instruction) => instruction.extend(state, bytes),
            None => extend_by_table(state, bytes),
        }
    }
}

/// Castagnoli's polynomial, with its bits reversed.
const POLYNOMIAL: u32 = 0x82F6_3B78;

static REMAINDERS: [u32; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < table.len() {
        let (mut remainder, mut bit) = (byte as u32, 0);
        while bit < 8 {
            remainder = (remainder >> 1) ^ ((remainder & 1) * POLYNOMIAL);
            bit += 1;
        }
        table[byte] = remainder;
        byte += 1;
    }
    table
};

#[cfg_attr(target_arch = "x86_64", cold, inline(never))]
fn extend_by_table(state: u32, bytes: &[u8]) -> u32 {
    let step = |state: u32, &byte: &u8| (state >> 8) ^ REMAINDERS[usize::from(state as u8 ^ byte)];
    bytes.iter().fold(state, step)
}

#[cfg(all(target_arch = "x86_64", not(any(miri, layered_index_portable))))]
mod hardware {
    /// The proof that the processor has SSE 4.2.
    #[derive(Clone, Copy)]
    pub struct Instruction(());

    impl Instruction {
        pub fn detect() -> Option<Self> {
            is_x86_feature_detected!("sse4.2").then_some(Self(()))
        }

        #[inline(always)]
        pub fn extend(self, state: u32, bytes: &[u8]) -> u32 {
            let mut state = u64::from(state);
            macro_rules! feed {
                ($instruction:literal, $class:ident, $data:expr) => {
                    // SAFETY: `self` proves that the instruction exists. It touches no memory.
                    unsafe {
                        std::arch::asm!(
                            $instruction,
                            inout(reg) state,
                            in($class) $data,
                            options(nomem, nostack, preserves_flags),
                        )
                    }
                };
            }
            let (words, rest) = bytes.as_chunks();
            for &eight in words {
                feed!("crc32 {0}, {1}", reg, u64::from_le_bytes(eight));
            }
            let (halves, rest) = rest.as_chunks();
            if let Some(&four) = halves.first() {
                feed!("crc32 {0:e}, {1:e}", reg, u32::from_le_bytes(four));
            }
            let (pairs, rest) = rest.as_chunks();
            if let Some(&two) = pairs.first() {
                feed!("crc32 {0:e}, {1:x}", reg, u16::from_le_bytes(two));
            }
            if let Some(&one) = rest.first() {
                feed!("crc32 {0:e}, {1}", reg_byte, one);
            }
            state as u32
        }
    }
}

#[cfg(all(target_arch = "aarch64", not(any(miri, layered_index_portable))))]
mod hardware {
    use std::arch::aarch64::{__crc32cb, __crc32cd};

    /// The proof that the processor has the CRC extension.
    #[derive(Clone, Copy)]
    pub struct Instruction(());

    impl Instruction {
        pub fn detect() -> Option<Self> {
            std::arch::is_aarch64_feature_detected!("crc").then_some(Self(()))
        }

        #[inline(always)]
        pub fn extend(self, state: u32, bytes: &[u8]) -> u32 {
            // SAFETY: `self` proves that the extension exists.
            unsafe { feed(state, bytes) }
        }
    }

    #[inline]
    #[target_feature(enable = "crc")]
    fn feed(mut state: u32, bytes: &[u8]) -> u32 {
        let (words, rest) = bytes.as_chunks::<8>();
        for &eight in words {
            state = __crc32cd(state, u64::from_le_bytes(eight));
        }
        for &one in rest {
            state = __crc32cb(state, one);
        }
        state
    }
}

#[cfg(any(
    not(any(target_arch = "x86_64", target_arch = "aarch64")),
    miri,
    layered_index_portable
))]
mod hardware {
    #[derive(Clone, Copy)]
    pub enum Instruction {}

    impl Instruction {
        pub fn detect() -> Option<Self> {
            None
        }

        pub fn extend(self, _state: u32, _bytes: &[u8]) -> u32 {
            match self {}
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn both_twins_give_the_standard_check_value() {
        for crc in [Crc32c::detect(), Crc32c(None)] {
            assert_eq!(!crc.extend(!0, b"123456789"), 0xE306_9283);
        }
    }

    #[test]
    fn a_string_may_be_cut_anywhere() {
        let (crc, bytes) = (Crc32c::detect(), Vec::from_iter(0xD0..=0xFF));
        for cut in 0..=bytes.len() {
            let (front, back) = bytes.split_at(cut);
            assert_eq!(crc.extend(crc.extend(7, front), back), extend_by_table(7, &bytes));
        }
    }
}
