//! Parses TOML into data and the place of each value.

use serde_json::Value as Data;

use crate::document::SyntaxError;
use crate::document::outline::{Form, Outliner, Parsed, float};
use crate::document::text::Span;
use crate::document::value::literal;

pub fn document(text: &str, outliner: &mut Outliner) -> Parsed {
    let parsed = toml_edit::Document::parse(text).map_err(|error| {
        SyntaxError::new(error.span().map_or(0, |span| span.start), error.message())
    })?;
    pairs(outliner, parsed.as_table(), Form::Line(0))
}

fn pairs(outliner: &mut Outliner, table: &dyn toml_edit::TableLike, form: Form) -> Parsed {
    outliner.object(table.iter(), |outliner, item| match item {
        toml_edit::Item::Value(value) => inline(outliner, value, form),
        toml_edit::Item::Table(table) if table.is_implicit() => pairs(outliner, table, form),
        toml_edit::Item::Table(table) => section(outliner, table),
        toml_edit::Item::ArrayOfTables(tables) => outliner.array(tables.iter(), section),
        toml_edit::Item::None => Ok(Data::Null),
    })
}

fn section(outliner: &mut Outliner, table: &toml_edit::Table) -> Parsed {
    outliner.note(known(table.span())?, Form::Header);
    let depth = outliner.depth();
    pairs(outliner, table, Form::Line(depth))
}

fn inline(outliner: &mut Outliner, value: &toml_edit::Value, form: Form) -> Parsed {
    if let Some(table) = value.as_inline_table().filter(|table| table.is_dotted()) {
        return pairs(outliner, table, form);
    }
    let span = known(value.span())?;
    let inside = Form::Item(span.start);
    outliner.note(span, form);
    match value {
        toml_edit::Value::InlineTable(table) => pairs(outliner, table, inside),
        toml_edit::Value::Array(array) => outliner.array(array.iter(), |outliner, item| {
            inline(outliner, item, inside)
        }),
        toml_edit::Value::String(string) => Ok(string.value().as_str().into()),
        toml_edit::Value::Integer(integer) => Ok((*integer.value()).into()),
        toml_edit::Value::Float(number) => Ok(float(*number.value())),
        toml_edit::Value::Boolean(boolean) => Ok((*boolean.value()).into()),
        toml_edit::Value::Datetime(date) => Ok(literal(date.value())),
    }
}

/// The parser gives a span to all that is written out, and no edit is safe without one.
fn known(span: Option<Span>) -> Result<Span, SyntaxError> {
    span.ok_or_else(|| SyntaxError::new(0, "the TOML parser does not say where a value stands"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::document::{Syntax, parse_data};

    #[test]
    fn every_spelling_of_a_table_reads_the_same() {
        for text in [
            "a.b.c = 1\na.d = 2",
            "[a.b]\nc = 1\n[a]\nd = 2",
            "[a]\nb.c = 1\nd = 2",
            "a.d = 2\n[a.b]\nc = 1",
            "a = { b.c = 1, d = 2 }",
            "a.b = { c = 1 }\na.d = 2",
        ] {
            assert_eq!(
                parse_data(Syntax::TOML, text),
                Ok(json!({"a": {"b": {"c": 1}, "d": 2}})),
                "{text}"
            );
        }
    }

    #[test]
    fn an_array_of_tables_may_hold_further_sections() {
        let text = "[[a.b]]\n[a.b.c.d]\n[[a.b]]\n[[a.b.e]]\nf.g = [{ h.i = 1 }]\n[a]";
        let second = json!({"e": [{"f": {"g": [{"h": {"i": 1}}]}}]});
        assert_eq!(
            parse_data(Syntax::TOML, text),
            Ok(json!({"a": {"b": [{"c": {"d": {}}}, second]}}))
        );
    }
}
