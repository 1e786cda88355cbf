use super::*;

/// Each row: a text, a place, a value, and the text with that value added.
fn check_additions(syntax: Syntax, rows: &[(&str, &str, &str, &str)]) {
    for &(before, place, value, after) in rows {
        let (mut file, (slot, value)) = (File::new(syntax, before), claim(place, value));
        file.set(&slot, &value);
        assert_eq!(file.text, after);
        file.remove(&slot);
        assert_eq!(file, File::new(syntax, before));
    }
}

#[test]
fn blocks_keep_the_line_ends() {
    check_additions(
        Syntax::BLOCKS,
        &[
            ("", "@a", "x", "# >>> epm:a >>>\nx\n# <<< epm:a <<<\n"),
            (
                "u\r\nv",
                "@a",
                "x\ny",
                "u\r\nv\r\n# >>> epm:a >>>\r\nx\r\ny\r\n# <<< epm:a <<<\r\n",
            ),
            (
                "u\r",
                "@a",
                "",
                "u\r\r\n# >>> epm:a >>>\r\n# <<< epm:a <<<\r\n",
            ),
        ],
    );
}

#[test]
fn blocks_follow_the_order_in_any_comment_syntax() {
    let block = |id| format!("<!-- >>> epm:{id} >>> -->\n{id}\n<!-- <<< epm:{id} <<< -->\n");
    let ids = ["a", "b", "c"].map(String::from);
    let mut document = Document::parse(
        Syntax::BLOCKS,
        &format!("{}user\n{}", block("c"), block("a")),
    )
    .unwrap();
    assert!(!document.is_ordered(&ids));
    document.order(&ids);
    let value = Value::block("b", Comment::for_file("AGENTS.md").unwrap()).unwrap();
    document
        .set(&Slot::Block("b".into()), &value, &mut Scaffold::default())
        .unwrap();
    assert_eq!(
        document.text(),
        format!("{}user\n{}{}", block("a"), block("b"), block("c"))
    );
    assert!(document.is_ordered(&ids));
    assert!(Value::block(&block("a"), Comment::parse("//").unwrap()).is_err());
}

#[test]
fn comments_suit_the_file() {
    for (name, syntax) in [
        (".bashrc", "#"),
        (".vimrc", "\""),
        (".Xresources", "!"),
        ("a.css", "/* */"),
        ("a.json", ""),
    ] {
        assert_eq!(
            Comment::for_file(name),
            Comment::parse(syntax).ok(),
            "{name}"
        );
    }
}

#[test]
fn json_follows_the_layout() {
    check_additions(
        Syntax::JSON,
        &[
            (
                "",
                "a.b[]",
                "1",
                "{\n  \"a\": {\n    \"b\": [\n      1\n    ]\n  }\n}\n",
            ),
            ("// c", "a", "1", "// c\n{\n  \"a\": 1\n}"),
            (
                "{ }",
                "a",
                r#"{"z":1,"y":[]}"#,
                "{\n  \"a\": {\n    \"z\": 1,\n    \"y\": []\n  }\n}",
            ),
            (r#"{"u":1}"#, "a.b", "[1,2]", r#"{"u":1,"a":{"b":[1,2]}}"#),
            (r#"{ "u": [1] }"#, "u[]", "2", r#"{ "u": [1, 2] }"#),
            (
                "{\n\t\"u\": 1 // c\n}",
                "a",
                "2",
                "{\n\t\"u\": 1, // c\n\t\"a\": 2\n}",
            ),
            (
                "{\r\n \"u\": 1,\r\n}",
                "a.b",
                "2",
                "{\r\n \"u\": 1,\r\n \"a\": {\r\n  \"b\": 2,\r\n },\r\n}",
            ),
            ("{\n  // c\n}\n", "a", "2", "{\n  // c\n  \"a\": 2\n}\n"),
        ],
    );
}

#[test]
fn toml_follows_the_layout() {
    check_additions(
        Syntax::TOML,
        &[
            ("", "a.b", "1", "[a]\nb = 1\n"),
            (
                "# top\n\n# t\n[t]\n",
                "a",
                "1.0",
                "# top\na = 1.0\n\n# t\n[t]\n",
            ),
            (
                "[t]\n  u = 1 # c\n\n# v\n[v]\n",
                "t.a b",
                "2",
                "[t]\n  u = 1 # c\n  \"a b\" = 2\n\n# v\n[v]\n",
            ),
            ("t.u = 1\nv = 2\n", "t.a", "3", "t.u = 1\nt.a = 3\nv = 2\n"),
            ("t = { u = 1 }\n", "t.a.b", "2", "t = { u = 1, a.b = 2 }\n"),
            (
                "t = [\n    1,\n]\n",
                "t[]",
                "2",
                "t = [\n    1,\n    2,\n]\n",
            ),
            ("", "t[]", r#"{"a":1}"#, "t = [\n  { a = 1 },\n]\n"),
            (
                "[[t]]\n[t.u]\n[v]\n",
                "t[]",
                r#"{"a":1}"#,
                "[[t]]\n[t.u]\n\n[[t]]\na = 1\n[v]\n",
            ),
        ],
    );
}

#[test]
fn a_package_comes_and_goes_with_no_scaffold() {
    for (before, after) in [
        ("", "[packages.x]\ngit = \"g\"\n"),
        ("# c", "# c\n\n[packages.x]\ngit = \"g\""),
        ("[packages]", "[packages]\nx = { git = \"g\" }"),
        (
            "[packages]\r\na = 1\r\n\r\n[vars]",
            "[packages]\r\na = 1\r\nx = { git = \"g\" }\r\n\r\n[vars]",
        ),
        (
            "[packages.a]\r\n\r\n",
            "[packages.a]\r\n\r\n\r\n[packages.x]\r\ngit = \"g\"\r\n",
        ),
        ("packages = {}\n", "packages = { x = { git = \"g\" } }\n"),
    ] {
        let mut file = File::new(Syntax::TOML, before);
        file.set(&key("packages.x"), &data(r#"{"git":"g"}"#));
        assert_eq!(file, File::new(Syntax::TOML, after));
        file.remove(&key("packages.x"));
        assert_eq!(file.text, before);
    }
}

#[test]
fn removal_takes_every_spelling_and_keeps_other_comments() {
    for (syntax, before, after) in [
        (
            Syntax::TOML,
            "[p.x]\na = 1\n\n[[p.x.f]]\nb = 2\n\n# y\n[p.y]\n\n[p.x.h]\n",
            "# y\n[p.y]\n",
        ),
        (
            Syntax::TOML,
            "[p]\nx.a = 1\n# y\ny = 2\n'x' . b = [\n]\n",
            "[p]\n# y\ny = 2\n",
        ),
        (
            Syntax::TOML,
            "p = { x.a = 1, y = 2, x.b = 3 }",
            "p = { y = 2 }",
        ),
        (
            Syntax::JSON,
            "{\"p\": {\n \"x\": 1, // c\n \"y\": 2\n}}",
            "{\"p\": {\n // c\n \"y\": 2\n}}",
        ),
        (
            Syntax::JSON,
            "{\"p\": {\"y\": 2, // c\n \"x\": 1}}",
            "{\"p\": {\"y\": 2 // c\n }}",
        ),
    ] {
        let mut file = File::new(syntax, before);
        file.remove(&key("p.x"));
        assert_eq!(file.text, after);
    }
}

#[test]
fn a_made_container_stays_for_a_comment() {
    for (syntax, from, to, left) in [
        (
            Syntax::JSON,
            "1",
            "1 // c",
            "{\n  \"a\": {\n    // c\n  }\n}\n",
        ),
        (Syntax::TOML, "]", "]\n# c", "[a]\n# c\n"),
    ] {
        let mut file = File::new(syntax, "");
        file.set(&key("a.b"), &data("1"));
        file.text = file.text.replace(from, to);
        file.remove(&key("a.b"));
        assert_eq!(file.text, left);
    }
}

#[test]
fn a_blocking_value_can_be_displaced_and_restored() {
    for (syntax, text) in [
        (Syntax::JSON, "{\"a\": 1e0, \"z\": 2}"),
        (Syntax::TOML, "a = 0x1\nz = 2\n"),
        (Syntax::TOML, "[[a]]\n\n[z]\n"),
    ] {
        let (mut file, (slot, new)) = (File::new(syntax, text), claim("a.b", "2"));
        let Found::Blocked { at, value } = file.open().get(&slot) else {
            panic!("{text}")
        };
        assert!(
            file.edit(|document, scaffold| document.set(&slot, &new, scaffold))
                .is_some()
        );
        file.set(&at, &data("{}"));
        file.set(&slot, &new);
        file.remove(&slot);
        file.set(&at, &value);
        assert_eq!(file.text, text);
    }
}

#[test]
fn a_displaced_section_returns_to_a_file_that_has_changed() {
    let text = "[a]\nb = 'c' # d\n\n[a.e]\n\n[z]\n";
    let mut file = File::new(Syntax::TOML, text);
    let old = file.get(&key("a")).unwrap();
    file.set(&key("a"), &data(r#"{"n":1}"#));
    file.text.insert_str(0, "y = 1\n");
    file.set(&key("a"), &old);
    assert_eq!(file.text, format!("y = 1\n{text}"));
}

#[test]
fn a_fragment_keeps_its_dates_and_floats() {
    let fragment = "d = 1979-05-27T07:32:00Z\nf = [-inf, nan, 1.0, nan]\ne = []\n[t]\n";
    let mut file = File::new(Syntax::TOML, "");
    leaves(&parse_data(Syntax::TOML, fragment).unwrap())
        .iter()
        .for_each(|(slot, value)| file.set(slot, value));
    assert_eq!(
        file.text,
        "d = 1979-05-27T07:32:00Z\nf = [-inf, nan, 1.0, nan]\n"
    );
}

#[test]
fn broken_texts_are_errors_with_a_place() {
    for (syntax, text, offset) in [
        (Syntax::BLOCKS, "u\n# >>> epm:a >>>\n", 2),
        (Syntax::BLOCKS, "u\n# <<< epm:a <<<\n", 2),
        (Syntax::BLOCKS, "# >>> epm:a >>>\n# >>> epm:b >>>\n", 16),
        (
            Syntax::BLOCKS,
            "# >>> epm:a >>>\n# <<< epm:a <<<\n# >>> epm:a >>>\n# <<< epm:a <<<\n",
            32,
        ),
        (Syntax::JSON, " []", 1),
        (Syntax::JSON, "{a: 1}", 1),
        (Syntax::JSON, "\u{feff}{a: 1}", 4),
        (Syntax::JSON, r#"{"a": 1 "b": 2}"#, 7),
        (Syntax::JSON, r#"{"a": [1 2]}"#, 8),
        (Syntax::TOML, "a = 1\na = 2", 6),
    ] {
        assert_eq!(
            Document::parse(syntax, text).unwrap_err().offset,
            offset,
            "{text}"
        );
    }
}

#[test]
fn deep_nesting_is_an_error() {
    let dotted = ["a"; 78].join(".");
    for (syntax, text) in [
        (Syntax::JSON, "[".repeat(100_000)),
        (Syntax::JSON, "[".repeat(130) + &"]".repeat(130)),
        (Syntax::TOML, format!("a = {}", "[".repeat(100_000))),
        (
            Syntax::TOML,
            format!(
                "a = {}1{}",
                format!("{{{dotted} = ").repeat(78),
                "}".repeat(78)
            ),
        ),
    ] {
        assert!(parse_data(syntax, &text).is_err());
    }
}

#[test]
fn a_refused_edit_changes_nothing() {
    for (syntax, text, place, value, message) in [
        (
            Syntax::JSON,
            r#"{"a": {}, "a": {}}"#,
            "a.b",
            "1",
            "key `a` appears twice",
        ),
        (
            Syntax::JSON,
            "",
            "a.b",
            r#"{"$toml": "inf"}"#,
            "JSON cannot hold",
        ),
        (Syntax::TOML, "", "a.b[]", "[null]", "TOML has no null"),
        (
            Syntax::TOML,
            "",
            "a",
            r#"{"$toml": "1\nb = 2"}"#,
            "changing other data",
        ),
        (Syntax::TOML, "[[a]]\n", "a[]", "1", "only tables"),
        (Syntax::BLOCKS, "", "@a b", "x", "would not read back"),
    ] {
        let (mut file, (slot, value)) = (File::new(syntax, text), claim(place, value));
        let error = file
            .edit(|document, scaffold| document.set(&slot, &value, scaffold))
            .unwrap();
        assert!(error.message.contains(message), "{error}");
        assert_eq!(file, File::new(syntax, text));
    }
}

#[test]
fn a_byte_order_mark_stays_first() {
    check_additions(
        Syntax::JSON,
        &[("\u{feff}{\"u\":1}", "a", "2", "\u{feff}{\"u\":1,\"a\":2}")],
    );
    check_additions(
        Syntax::TOML,
        &[("\u{feff}[t]\n", "a", "1", "\u{feff}a = 1\n[t]\n")],
    );
    for (syntax, text, slot) in [
        (Syntax::TOML, "\u{feff}[a]\nb = 1\n", key("a")),
        (
            Syntax::BLOCKS,
            "\u{feff}# >>> epm:a >>>\n# <<< epm:a <<<\n",
            Slot::Block("a".into()),
        ),
    ] {
        let mut file = File::new(syntax, text);
        file.remove(&slot);
        assert_eq!(file.text, "\u{feff}");
    }
}

#[test]
fn an_edit_sees_little_of_a_large_text() {
    let lines = |line: fn(usize) -> String| (0..500).map(line).collect::<String>();
    for (syntax, text) in [
        (
            Syntax::JSON,
            format!("{{{}}}", lines(|n| format!("\"k{n}\": {{\"a\": 1}},\n"))),
        ),
        (
            Syntax::JSON,
            format!("{{\"l\": [{}]}}", lines(|n| format!("{n},"))),
        ),
        (Syntax::TOML, lines(|n| format!("k{n}.a = 1\n"))),
        (Syntax::TOML, lines(|n| format!("[k{n}]\na = 1\n"))),
        (
            Syntax::TOML,
            format!("l = [{}]\n", lines(|n| format!("{n},"))),
        ),
    ] {
        let slots = [key("k250.b"), claim("l[]", "250").0];
        let editor = Document::parse(syntax, &text).unwrap().editor;
        let folds = editor.folds(&fold::Touched::by(slots.iter()));
        let (folded, hidden) = fold::fold(editor.text(), folds, 0);
        assert!(folded.len() < 250, "{folded}");
        assert_eq!(hidden.unfold(&folded).unwrap(), editor.text());
        assert_eq!(hidden.unfold(&folded.repeat(2)), None);
    }
}

#[test]
fn a_refused_batch_points_into_the_whole_text() {
    let text = r#"{"u": [1, 2, 3, 4, 5, 6, 7, 8], "a": {}, "a": {}}"#;
    let (mut document, mut batch) = (
        Document::parse(Syntax::JSON, text).unwrap(),
        Batch::default(),
    );
    batch.put(&key("z"), Some(&data("1")));
    batch.put(&key("a.b"), Some(&data("1")));
    let Refused { slot, error } = batch
        .apply(&mut document, &mut Scaffold::default())
        .unwrap_err();
    assert_eq!((slot, error.offset), (key("a.b"), text.len() - 3));
    assert_eq!(error.message, "key `a` appears twice");
}
