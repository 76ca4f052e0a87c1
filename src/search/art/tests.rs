use super::*;
use crate::search::suite::layer_suite;

layer_suite!(olc: Art<Olc>);
layer_suite!(rowex: Art<Rowex>);
layer_suite!(rw_lock: Art<RwLock>);
