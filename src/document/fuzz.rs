//! The readers and editors, on mutated and arbitrary input.

use serde_json::json;

use super::*;
use crate::sys::fuzz;

const BLOCKS: &[u8] = b"# caf\xe9\n# >>> epm:a:x >>>\none\n# <<< epm:a:x <<<\nmine\r\n<!-- >>> epm:b >>> -->\n<!-- <<< epm:b <<< -->\nlast";

/// A text is refused with a place. Or else each value that can be set reads back, and goes again without a trace in the rest.
fn edit(syntax: Syntax, text: &str, claims: &[(Slot, Value)]) {
    let original = match Document::parse(syntax, text) {
        Ok(document) => document,
        Err(error) => return assert!(text.is_char_boundary(error.offset)),
    };
    assert_eq!(original.text(), text);
    for (slot, value) in claims {
        let (mut document, mut scaffold) = (original.clone(), Scaffold::default());
        if document.set(slot, value, &mut scaffold).is_err() {
            assert_eq!(document.text(), text);
            continue;
        }
        let mut document = Document::parse(syntax, document.text()).unwrap();
        assert!(document.holds(slot, Some(value)), "{slot}");
        if original.get(slot) == Found::Absent {
            document.remove(slot, &mut scaffold).unwrap();
            // A marker that ends the file keeps the line end that it was given.
            let is_left_open = original.unterminated && ends_in_block(original.editor.as_ref());
            let left = if is_left_open {
                text::without_line_end(document.text())
            } else {
                document.text()
            };
            assert_eq!(left, text, "{slot}");
        }
    }
}

fn keys() -> Vec<(Slot, Value)> {
    leaves(&json!({"a": {"new": 1, "list": ["x"]}, "b": "é", "new": {"deep": true}}))
}

#[test]
fn a_file_that_is_read_gives_back_its_bytes() {
    let samples = [
        BLOCKS,
        b"\xef\xbb\xbfa\n",
        b"\xff\xfea\0\n\0",
        b"\xfe\xff\0a\0\n",
    ];
    fuzz::bytes(&samples, |bytes| {
        for decode in [TextFile::decode, TextFile::decode_any] {
            match decode("f", bytes) {
                Ok(file) => assert_eq!(file.bytes(), bytes),
                Err(error) => assert!(error.details().location.is_some()),
            }
        }
        assert_eq!(
            TextFile::decode_lossily("f", bytes).is_ok(),
            TextFile::decode_any("f", bytes).is_ok()
        );
    });
}

#[test]
fn a_block_comes_out_of_any_bytes_exactly() {
    let value = Value::block(&stray::decode(b"\x83\x5c\n"), Comment::parse("#").unwrap()).unwrap();
    let claims = ["new", "a:x"].map(|id| (Slot::Block(id.into()), value.clone()));
    fuzz::bytes(&[BLOCKS, b"a\n"], |bytes| {
        edit(Syntax::BLOCKS, &stray::decode(bytes), &claims)
    });
}

#[test]
fn json_is_refused_or_edited_exactly() {
    let samples = [
        "// c\n{\n  \"a\": { \"list\": [1, \"two\",], /* d */ \"k\": null },\n  \"b\": -1.5e3, // e\n}\n",
        r#"{"a":{"list":[]},"c":"\u00e9"}"#,
        "{ }",
    ];
    let claims = keys();
    fuzz::texts(&samples, |text| edit(Syntax::JSON, text, &claims));
}

#[test]
fn toml_is_refused_or_edited_exactly() {
    let samples = [
        "# c\nb = 1979-05-27\n\n[a] # d\nlist = [\n  1, # e\n]\n\n[[t]]\nk.l = \"\"\"\nx\"\"\"\n",
        "a = { list = [], k.l = inf }\n",
        "a.k = 1\n[a.z]\n",
    ];
    let claims = keys();
    fuzz::texts(&samples, |text| edit(Syntax::TOML, text, &claims));
}

#[test]
fn yaml_is_read_or_refused_with_a_place() {
    let samples = [
        "name: @a/b\nabout: Use: it\n",
        "a: &a [1.10, {b: no}]\nc: *a\nd: |\n  text\ne:\n  - 'f' # g\n",
    ];
    fuzz::texts(&samples, |text| {
        let file = TextFile::new("f.yml", text);
        if let Err(error) = yaml::read(&file) {
            assert!(error.details().location.is_some());
        }
        if let Some(mended) = yaml::mended(&file) {
            assert!(yaml::read(&mended).is_ok());
        }
        assert!(Site::of(&file).key("a").key(1).location().line <= text.split('\n').count());
    });
}
