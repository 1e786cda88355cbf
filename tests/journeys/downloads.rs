//! Downloads, as curl makes them.
