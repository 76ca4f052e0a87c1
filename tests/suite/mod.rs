//! Makes tests of the library's conformance suite. A composition joins with one line of
//! [`conformance!`], or of [`full_conformance!`] to take the second tier and the costs too.

// A test binary need not use both tiers.
#![allow(unused_imports, unused_macros)]

pub use layered_index::conformance::*;

/// `name: Search, Data, Replication, Reclamation;` makes a module of tests for that composition.
macro_rules! conformance {
    ($($name:ident: $search:ty, $data:ty, $replication:ty, $reclamation:ty;)*) => {$(
        mod $name {
            #[allow(unused_imports)]
            use super::*;

            $crate::suite::conformance!(@first_tier $search, $data, $replication, $reclamation);
        }
    )*};
    (@first_tier $search:ty, $data:ty, $replication:ty, $reclamation:ty) => {
        const MAKE: $crate::suite::subject::Make =
            $crate::suite::subject::make::<$search, $data, $replication, $reclamation>;

        layered_index::__conformance_tests!(first_tier => crate::suite::conformance);
    };
    (@tests $($module:ident::$test:ident)*) => {$(
        #[test]
        fn $test() {
            $crate::suite::$module::$test(MAKE);
        }
    )*};
}

/// Like [`conformance!`], with the second tier as well.
macro_rules! full_conformance {
    ($($name:ident: $search:ty, $data:ty, $replication:ty, $reclamation:ty;)*) => {$(
        mod $name {
            #[allow(unused_imports)]
            use super::*;

            $crate::suite::conformance!(@first_tier $search, $data, $replication, $reclamation);

            pub const LOAD: $crate::suite::full::subject::Load =
                $crate::suite::full::subject::load::<$search, $data, $replication, $reclamation>;

            layered_index::__conformance_tests!(second_tier => crate::suite::full_conformance);
            layered_index::__conformance_tests!(costs => crate::suite::full_conformance);
        }
    )*
        #[test]
        fn soak() {
            $crate::suite::full::soak::soak(&[$((stringify!($name), $name::LOAD)),*]);
        }
    };
    (@tests $($module:ident::$test:ident)*) => {$(
        #[test]
        fn $test() {
            $crate::suite::full::$module::$test(LOAD);
        }
    )*};
}

pub(crate) use {conformance, full_conformance};
