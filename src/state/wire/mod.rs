//! The stored forms of the record and the journal, apart from the types that epm works with.
//!
//! Format 2 is MessagePack with field names. To store something new, add a field with `default` and
//! `skip_serializing_if`, or a variant: old files still open, and an older epm that meets the new
//! name says that the file is from a newer one. Never rename or remove one. A change of meaning
//! needs a new number in the header, and a reader like [`v1`] for the old one.

mod files;
#[cfg(test)]
mod fuzz;
mod package;
mod packed;
mod parts;
mod record;
mod run;
#[cfg(test)]
mod tests;
pub mod v1;

use serde::{Deserialize, Serialize};

use crate::model::{Change, Result};

pub use record::{decode_record, encode_record};
pub use run::{decode_run, encode_mark, encode_run};

type DecodeResult<T> = Result<T, rmp_serde::decode::Error>;

fn encode(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec_named(value).expect("wire types hold nothing that MessagePack lacks")
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Converts each item of a collection to its other form.
fn each<T, U: From<T>, C: FromIterator<U>>(items: impl IntoIterator<Item = T>) -> C {
    items.into_iter().map(U::from).collect()
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ChangeWire<T> {
    before: T,
    after: T,
}

impl<W> ChangeWire<W> {
    fn new<'a, T>(change: &'a Change<T>, convert: impl Fn(&'a T) -> W) -> Self {
        Self {
            before: convert(&change.before),
            after: convert(&change.after),
        }
    }

    fn into_change<T>(self, convert: impl Fn(W) -> T) -> Change<T> {
        Change {
            before: convert(self.before),
            after: convert(self.after),
        }
    }
}
