//! Values as words, and the reference that lends one out.
//!
//! A primitive of up to eight bytes is its own word. Any other type is boxed, however small:
//! padding and interior mutability would make a copy of its bits unsound.

use std::any::TypeId;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr;

use super::core::DropValue;
use crate::data::Word;
use crate::reclaim::Guard;

/// Whether `V` is its own word. It folds to a constant.
#[inline(always)]
pub fn is_inline<V: 'static>() -> bool {
    macro_rules! is_any_of {
        ($($primitive:ty),*) => { $(TypeId::of::<V>() == TypeId::of::<$primitive>())||* };
    }
    is_any_of!(u8, u16, u32, u64, usize, i8, i16, i32, i64, isize, f32, f64, bool, char, ())
}

#[inline(always)]
pub fn into_word<V: 'static>(value: V) -> Word {
    if is_inline::<V>() {
        let mut word = 0;
        // SAFETY: the primitive is no larger, and no more aligned, than the word, and has no padding.
        unsafe { ptr::from_mut(&mut word).cast::<V>().write(value) };
        word
    } else {
        Box::into_raw(Box::new(value)).expose_provenance() as Word
    }
}

/// # Safety
/// The word came from `into_word::<V>`, and its value is not dropped while it is borrowed.
#[inline(always)]
pub unsafe fn view<V: 'static>(word: &Word) -> &V {
    let value: *const V = if is_inline::<V>() {
        ptr::from_ref(word).cast()
    } else {
        ptr::with_exposed_provenance(*word as usize)
    };
    // SAFETY: the caller's promise.
    unsafe { &*value }
}

/// # Safety
/// The word came from `into_word::<V>`, and the caller owns it.
#[inline(always)]
pub unsafe fn from_word<V: 'static>(word: Word) -> V {
    // SAFETY: the caller's promise.
    unsafe {
        if is_inline::<V>() {
            ptr::read(view(&word))
        } else {
            *Box::from_raw(ptr::with_exposed_provenance_mut(word as usize))
        }
    }
}

/// What drops the words of `V`, if anything needs to.
pub fn dropper<V: 'static>() -> Option<DropValue> {
    unsafe fn drop_boxed<V>(word: Word) {
        // SAFETY: the word is the address of a box that the caller owns.
        drop(unsafe { Box::from_raw(ptr::with_exposed_provenance_mut::<V>(word as usize)) });
    }
    (!is_inline::<V>()).then_some(drop_boxed::<V>)
}

/// A value of an index, which stays valid even if its entry is replaced or removed.
///
/// It blocks nobody. But unless the value is a primitive, it delays the freeing of removed values
/// and nodes, in every index of the process, so it should not be kept for long.
///
/// It cannot outlive its index:
///
/// ```compile_fail,E0505
/// let map = layered_index::Map::<u8, String>::new();
/// let value = map.get(1).unwrap();
/// drop(map);
/// println!("{value}");
/// ```
pub struct Ref<'a, V> {
    word: Word,
    /// Also keeps the reference on its thread.
    _pin: Option<Guard>,
    index: PhantomData<&'a V>,
    /// A subtype would have another `TypeId`.
    invariant: PhantomData<fn(V) -> V>,
}

impl<V: 'static> Ref<'_, V> {
    /// # Safety
    /// `word` is a value of the borrowed index, read under the protection of the guard that
    /// `guard` gives.
    #[inline(always)]
    pub(super) unsafe fn new(word: Word, guard: impl FnOnce() -> Guard) -> Self {
        let pin = (!is_inline::<V>()).then(guard);
        Self { word, _pin: pin, index: PhantomData, invariant: PhantomData }
    }
}

impl<V: 'static> Deref for Ref<'_, V> {
    type Target = V;

    #[inline(always)]
    fn deref(&self) -> &V {
        // SAFETY: the pin and the borrow of the index keep a boxed value alive.
        unsafe { view(&self.word) }
    }
}

impl<V: fmt::Debug + 'static> fmt::Debug for Ref<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<V: fmt::Display + 'static> fmt::Display for Ref<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

static_assertions::assert_not_impl_any!(Ref<'static, u64>: Send, Sync);
