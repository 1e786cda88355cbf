//! New values as text.

use serde_json::Value as Data;

use super::SyntaxError;
use super::value::as_literal;

/// A string that JSON and TOML both read; only TOML insists that DEL is escaped.
pub fn quoted(text: &str) -> String {
    Data::from(text).to_string().replace('\x7f', "\\u007f")
}

pub fn dotted(keys: &[String]) -> String {
    let is_bare = |key: &str| {
        !key.is_empty()
            && key
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
    };
    keys.iter()
        .map(|key| {
            if is_bare(key) {
                key.clone()
            } else {
                quoted(key)
            }
        })
        .collect::<Vec<_>>()
        .join(".")
}

/// A TOML value on one line.
pub fn toml(data: &Data) -> Result<String, SyntaxError> {
    if let Some(literal) = as_literal(data) {
        return Ok(literal.into());
    }
    Ok(match data {
        Data::Null => return Err(SyntaxError::new(0, "TOML has no null")),
        Data::String(text) => quoted(text),
        Data::Array(array) => format!(
            "[{}]",
            array
                .iter()
                .map(toml)
                .collect::<Result<Vec<_>, _>>()?
                .join(", ")
        ),
        Data::Object(object) if !object.is_empty() => {
            format!("{{ {} }}", toml_pairs(data)?.join(", "))
        }
        _ => data.to_string(),
    })
}

pub fn toml_pairs(table: &Data) -> Result<Vec<String>, SyntaxError> {
    let pair = |(key, value)| {
        Ok(format!(
            "{} = {}",
            dotted(std::slice::from_ref(key)),
            toml(value)?
        ))
    };
    table.as_object().into_iter().flatten().map(pair).collect()
}

/// The habits of a file, for new items to follow.
pub struct Style<'a> {
    pub eol: &'a str,
    /// One level of indentation.
    pub unit: &'a str,
    /// What follows a colon or a comma within a line.
    pub space: &'a str,
    /// What follows the last item of a list of several lines.
    pub last_comma: &'a str,
}

impl Style<'_> {
    /// The text between brackets that puts each item on its own line.
    pub fn spread(&self, items: &[String], indent: &str) -> String {
        let Style {
            eol,
            unit,
            last_comma,
            ..
        } = self;
        let lead = format!("{eol}{indent}{unit}");
        format!(
            "{lead}{}{last_comma}{eol}{indent}",
            items.join(&format!(",{lead}"))
        )
    }

    /// A JSON value: over several lines if it starts on a line with this `indent`, else on one.
    pub fn json(&self, data: &Data, indent: Option<&str>) -> Result<String, SyntaxError> {
        if let Some(literal) = as_literal(data) {
            let is_number =
                literal.parse::<f64>().is_ok() && literal.ends_with(|c: char| c.is_ascii_digit());
            return if is_number {
                Ok(literal.into())
            } else {
                Err(SyntaxError::new(
                    0,
                    format!("JSON cannot hold the TOML value {literal}"),
                ))
            };
        }
        let deeper = indent.map(|indent| format!("{indent}{}", self.unit));
        let child = |data| self.json(data, deeper.as_deref());
        let pair = |(key, data): (&String, _)| {
            Ok(format!("{}:{}{}", quoted(key), self.space, child(data)?))
        };
        let (open, items, close): (_, Result<Vec<_>, SyntaxError>, _) = match data {
            Data::Array(array) => ('[', array.iter().map(child).collect(), ']'),
            Data::Object(object) => ('{', object.iter().map(pair).collect(), '}'),
            _ => return Ok(data.to_string()),
        };
        let items = items?;
        Ok(match indent {
            Some(indent) if !items.is_empty() => {
                format!("{open}{}{close}", self.spread(&items, indent))
            }
            _ => format!("{open}{}{close}", items.join(&format!(",{}", self.space))),
        })
    }
}
