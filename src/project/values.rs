//! Values of `epm.toml` that have more than one spelling.

use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::{Deserialize, Serialize};

use crate::model::Result;

/// A string, a boolean or a number.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a string, a boolean or a number")]
pub enum VarValue {
    Boolean(bool),
    Number(serde_json::Number),
    Text(String),
}

impl VarValue {
    pub fn to_json(&self) -> serde_json::Value {
        match self {
            Self::Boolean(value) => (*value).into(),
            Self::Number(value) => value.clone().into(),
            Self::Text(value) => value.as_str().into(),
        }
    }
}

impl std::fmt::Display for VarValue {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&crate::model::text::of_value(&self.to_json()))
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a string or a whole number")]
enum Scalar {
    Number(u32),
    Text(String),
}

/// Seconds, or a number with `s`, `m` or `h`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Scalar")]
pub struct Timeout(pub u32);

impl Default for Timeout {
    fn default() -> Self {
        Self(30 * 60)
    }
}

impl TryFrom<Scalar> for Timeout {
    type Error = String;
    fn try_from(written: Scalar) -> Result<Self, String> {
        let text = match written {
            Scalar::Number(seconds) => seconds.to_string(),
            Scalar::Text(text) => text,
        };
        let read = |(unit, seconds)| {
            text.strip_suffix(unit)?
                .trim()
                .parse::<u32>()
                .ok()?
                .checked_mul(seconds)
        };
        let seconds = [("s", 1), ("m", 60), ("h", 3600), ("", 1)]
            .into_iter()
            .find_map(read)
            .filter(|seconds| *seconds > 0);
        seconds.map(Self).ok_or_else(|| {
            format!("`{text}` is not a timeout; write one like 90, \"90s\", \"5m\" or \"2h\"")
        })
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Scalar")]
pub struct Permissions(pub u32);

impl TryFrom<Scalar> for Permissions {
    type Error = String;
    fn try_from(written: Scalar) -> Result<Self, String> {
        // A number here was written in decimal, since `literals` has made a string of one with `0o`. Its digits are
        // the mode, as for chmod. One with an 8 or a 9, such as 384 for 0o600, can only be the mode's value.
        let mode = match written {
            // These are 0o400, 0o500, 0o640 and 0o644. As digits, they are no modes that anyone means.
            Scalar::Number(number @ (256 | 320 | 416 | 420)) => Some(number),
            Scalar::Number(number) => {
                Some(u32::from_str_radix(&number.to_string(), 8).unwrap_or(number))
            }
            Scalar::Text(text) => u32::from_str_radix(text.trim_start_matches("0o"), 8).ok(),
        };
        let mode = mode.filter(|mode| (0o400..=0o777).contains(mode));
        mode.map(Self).ok_or_else(|| {
            "`permissions` must be an octal mode that its owner can read, such as \"600\""
                .to_owned()
        })
    }
}

/// Reads a table, or the text that is short for one. An untagged enum would do, but its errors lose the key and its line.
pub(super) struct TextOrTable<T> {
    pub expecting: &'static str,
    pub of_text: fn(String) -> T,
}

impl<'de, T: Deserialize<'de>> serde::de::Visitor<'de> for TextOrTable<T> {
    type Value = T;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.expecting)
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<T, E> {
        Ok((self.of_text)(text.to_owned()))
    }

    fn visit_map<A: serde::de::MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map))
    }
}
