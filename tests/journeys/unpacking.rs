//! The kinds of archive that `url` unpacks.
