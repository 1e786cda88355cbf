//! Blocks and entries of shared files.

use std::collections::BTreeSet;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::document::{Comment, Json, Scaffold, Slot, SourceText, Spelling, Syntax, Value};
use crate::model::Name;
use crate::model::error::unknown_variant;
use crate::state::{Part, Preparation};

/// A syntax is stored as its name.
pub(super) struct SyntaxWire(Syntax);

impl Serialize for SyntaxWire {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(self.0.name())
    }
}

impl<'de> Deserialize<'de> for SyntaxWire {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let name = String::deserialize(from)?;
        if let Some(syntax) = Syntax::ALL.iter().find(|syntax| syntax.name() == name) {
            return Ok(Self(*syntax));
        }
        let known = Syntax::ALL.iter().map(|syntax| syntax.name());
        Err(de::Error::custom(unknown_variant(&name, known)))
    }
}

impl From<Syntax> for SyntaxWire {
    fn from(syntax: Syntax) -> Self {
        Self(syntax)
    }
}

impl From<SyntaxWire> for Syntax {
    fn from(wire: SyntaxWire) -> Self {
        wire.0
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum SlotWire {
    Block(String),
    Key(Vec<String>),
    Element { keys: Vec<String>, json: String },
}

impl From<&Slot> for SlotWire {
    fn from(slot: &Slot) -> Self {
        match slot {
            Slot::Block(id) => Self::Block(id.clone()),
            Slot::Key(keys) => Self::Key(keys.clone()),
            Slot::Element(keys, json) => Self::Element {
                keys: keys.clone(),
                json: json.as_str().to_owned(),
            },
        }
    }
}

impl From<SlotWire> for Slot {
    fn from(wire: SlotWire) -> Self {
        match wire {
            SlotWire::Block(id) => Self::Block(id),
            SlotWire::Key(keys) => Self::Key(keys),
            SlotWire::Element { keys, json } => Self::Element(keys, Json::from_canonical(json)),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum ValueWire {
    Block {
        text: String,
        comment_open: String,
        comment_close: String,
    },
    Data {
        json: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        ordered: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        source: Option<SourceTextWire>,
    },
}

impl From<&Value> for ValueWire {
    fn from(value: &Value) -> Self {
        match value {
            Value::Block { text, comment } => Self::Block {
                text: text.clone(),
                comment_open: comment.open.clone(),
                comment_close: comment.close.clone(),
            },
            Value::Data { json, spelling } => Self::Data {
                json: json.as_str().to_owned(),
                ordered: spelling.as_ref().map(|spelling| spelling.ordered.clone()),
                source: spelling
                    .as_ref()
                    .and_then(|spelling| spelling.source.as_ref())
                    .map(Into::into),
            },
        }
    }
}

impl From<ValueWire> for Value {
    fn from(wire: ValueWire) -> Self {
        match wire {
            ValueWire::Block {
                text,
                comment_open,
                comment_close,
            } => Self::Block {
                text,
                comment: Comment {
                    open: comment_open,
                    close: comment_close,
                },
            },
            ValueWire::Data {
                json,
                ordered,
                source,
            } => Self::Data {
                json: Json::from_canonical(json),
                spelling: ordered.map(|ordered| Spelling {
                    ordered,
                    source: source.map(Into::into),
                }),
            },
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum SourceTextWire {
    Inline {
        syntax: SyntaxWire,
        text: String,
    },
    Lines {
        pieces: Vec<(usize, String)>,
        rest: usize,
    },
}

impl From<&SourceText> for SourceTextWire {
    fn from(source: &SourceText) -> Self {
        match source.clone() {
            SourceText::Inline(syntax, text) => Self::Inline {
                syntax: syntax.into(),
                text,
            },
            SourceText::Lines { pieces, rest } => Self::Lines { pieces, rest },
        }
    }
}

impl From<SourceTextWire> for SourceText {
    fn from(wire: SourceTextWire) -> Self {
        match wire {
            SourceTextWire::Inline { syntax, text } => Self::Inline(syntax.into(), text),
            SourceTextWire::Lines { pieces, rest } => Self::Lines { pieces, rest },
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PartWire {
    value: ValueWire,
    owners: BTreeSet<Name>,
    index: u32,
    #[serde(default, skip_serializing_if = "super::is_default")]
    adopted: bool,
    #[serde(default, skip_serializing_if = "super::is_default")]
    private: bool,
    #[serde(default, skip_serializing_if = "super::is_default")]
    local_values: bool,
    #[serde(default, skip_serializing_if = "super::is_default")]
    holder: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    displaced: Option<ValueWire>,
}

impl From<&Part> for PartWire {
    fn from(part: &Part) -> Self {
        Self {
            value: (&part.value).into(),
            owners: part.owners.clone(),
            index: part.index,
            adopted: part.is_adopted,
            private: part.is_private,
            local_values: part.has_local_values,
            holder: part.is_holder,
            displaced: part.displaced.as_ref().map(Into::into),
        }
    }
}

impl From<PartWire> for Part {
    fn from(wire: PartWire) -> Self {
        Self {
            value: wire.value.into(),
            owners: wire.owners,
            index: wire.index,
            is_adopted: wire.adopted,
            is_private: wire.private,
            has_local_values: wire.local_values,
            is_holder: wire.holder,
            displaced: wire.displaced.map(Into::into),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PreparationWire {
    #[serde(default, skip_serializing_if = "super::is_default")]
    created: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    permissions: Option<u32>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    containers: BTreeSet<Vec<String>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    hollows: Vec<(Vec<String>, String)>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    line_end: bool,
}

impl From<&Preparation> for PreparationWire {
    fn from(preparation: &Preparation) -> Self {
        let Scaffold {
            made,
            hollows,
            line_end,
        } = preparation.scaffold.clone();
        Self {
            created: preparation.is_created,
            permissions: preparation.permissions,
            containers: made,
            hollows: hollows.into_iter().collect(),
            line_end,
        }
    }
}

impl From<PreparationWire> for Preparation {
    fn from(wire: PreparationWire) -> Self {
        let scaffold = Scaffold {
            made: wire.containers,
            hollows: wire.hollows.into_iter().collect(),
            line_end: wire.line_end,
        };
        Self {
            is_created: wire.created,
            scaffold,
            permissions: wire.permissions,
        }
    }
}
