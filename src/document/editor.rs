//! What a syntax must provide for its files to be edited.

use std::fmt::Debug;
use std::sync::Arc;

use super::blocks::BlockEditor;
use super::fold::{Fold, Touched};
use super::{Found, Scaffold, Slot, SyntaxError, Value};

/// An editor for the edited text, or `None` if there was nothing to change.
pub type Edited = Result<Option<Arc<dyn Editor>>, SyntaxError>;

/// One parsed text, without a byte order mark. An edit gives a new editor, so a failed one leaves no trace.
pub trait Editor: Debug + Send + Sync {
    fn text(&self) -> &str;

    /// The whole text as data, if the syntax has keys.
    fn data(&self) -> Option<serde_json::Value>;

    /// An editor of the same syntax and line ends for another text.
    fn with_text(&self, text: String) -> Result<Arc<dyn Editor>, SyntaxError>;

    /// A slot of a kind that the syntax lacks is absent.
    fn get(&self, slot: &Slot) -> Found;

    /// Adds or replaces a value. `scaffold` changes only on success.
    fn set(&self, slot: &Slot, value: &Value, scaffold: &mut Scaffold) -> Edited;

    /// Undoes `set` byte for byte. `scaffold` changes only on success.
    fn remove(&self, slot: &Slot, scaffold: &mut Scaffold) -> Edited;

    /// What a batch of edits can put aside. With nothing, the batch is only slower.
    fn folds(&self, _: &Touched) -> Vec<Fold> {
        Vec::new()
    }

    /// The data that a batch must leave as it is, if what is folded takes its meaning from the text around it.
    fn rest(&self, _: &Touched) -> Option<serde_json::Value> {
        None
    }

    /// Whether the value at these keys is written out, and not only implied.
    fn spells(&self, _keys: &[String]) -> bool {
        false
    }

    /// Where an error about these keys points.
    fn offset_of(&self, _keys: &[String]) -> usize {
        0
    }

    /// Refuses a text that is valid in its syntax but has no place for a slot.
    fn check_editable(&self) -> Result<(), SyntaxError> {
        Ok(())
    }

    /// The editor as one of marked blocks, which unlike keys have an order.
    fn as_blocks(&self) -> Option<&BlockEditor> {
        None
    }
}

/// The error for a block in a file of keys, or a key in a file of blocks.
pub fn unsuitable(slot: &Slot) -> SyntaxError {
    SyntaxError::new(0, format!("{slot} does not suit this kind of file"))
}
