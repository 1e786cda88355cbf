//! Which submodules are fetched.
