//! Plans: ways from a state into a haven, where feedback keeps the plant for ever. A plan is a nominal path with a tube
//! around it. `search` proposes paths, and is not trusted. The rest checks them on sets, and follows them.

pub(crate) mod follow;
pub(crate) mod gain;
pub(crate) mod keeper;
pub(crate) mod lane;
pub(crate) mod plant;
pub(crate) mod rollout;
pub(crate) mod search;
pub(crate) mod tube;
