//! Owners, attributes and sudo.
