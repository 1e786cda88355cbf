use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::{Config, RngSeed};

use super::*;

type Claims = Vec<(Slot, Value)>;

const GAPS: &[&str] = &[
    "",
    "",
    " ",
    "\n",
    "\n  ",
    "\n\t",
    " \n\n",
    " // c, ]\n  ",
    " /* é */ ",
    "/*\n*/",
];

/// A bracketed list of some of these items, with any trivia between its tokens.
fn json_list(open: char, items: Vec<String>, close: char) -> impl Strategy<Value = String> {
    let count = items.len();
    (
        subsequence(items, 0..=count),
        vec(select(GAPS), 2 * count + 2),
        any::<bool>(),
    )
        .prop_map(move |(items, mut gaps, trailing)| {
            let mut gap = || gaps.pop().unwrap();
            let items: Vec<_> = items
                .iter()
                .map(|item| [gap(), item, gap()].concat())
                .collect();
            let comma = if trailing && !items.is_empty() {
                ","
            } else {
                ""
            };
            format!("{open}{}{comma}{}{close}", items.join(","), gap())
        })
}

fn json_text() -> impl Strategy<Value = String> {
    let array = json_list('[', vec!["1.50".into(), r#""//""#.into()], ']');
    let object = json_list(
        '{',
        vec![r#""u":1e2"#.into(), r#""v" : "\u0041""#.into()],
        '}',
    );
    let root = (array, object).prop_flat_map(|(array, object)| {
        json_list(
            '{',
            vec![
                r#""u": null"#.into(),
                format!(r#""l": {array}"#),
                format!(r#""t": {object}"#),
            ],
            '}',
        )
    });
    (
        select(GAPS),
        proptest::option::weighted(0.9, root),
        select(GAPS),
    )
        .prop_map(|(before, root, after)| [before, &root.unwrap_or_default(), after].concat())
}

fn toml_text() -> impl Strategy<Value = String> {
    const LISTS: &[&str] = &[
        "",
        "l = []\n",
        "l = [ ] # c\n",
        "l = [1,2]\n",
        "l = [\n  1, # c\n]\n",
        "l = [ # c\n]\n",
    ];
    // The lines of `t` before the first header, and its sections.
    const TABLES: &[(&str, &str, &str)] = &[
        ("", "", ""),
        ("t = { }\n", "", ""),
        ("t = {u=0x1}\n", "", ""),
        ("t = {\n  u = 1, # c\n}\n", "", ""),
        ("t.u = 1979-05-27\n# c\nt . 'v' = nan\n", "", "[t.w]\n"),
        ("", "[t]\n", ""),
        (
            "",
            "[ t ] # c\n  u = '''\n[x]\n'''\n# c\nv.w = 1\n",
            "[t.v.y]\nz = 1\n",
        ),
        ("", "[t.u]\nk = 1\n", "[[t.v]]\n[[t.v]]\nk = 1\n"),
    ];
    let gaps = vec(
        select(&["", "", "\n", "\n\n", "# c\n", "\n# é\n", " \n"][..]),
        5,
    );
    let rest = (
        select(&["", "u = 1_0\n"][..]),
        select(&["", "[[m]]\nk = 1\n", "[[m]]\n[m.s]\n"][..]),
    );
    (select(LISTS), select(TABLES), rest, gaps).prop_map(
        |(list, (lines, first, second), (u, m), gap)| {
            [
                gap[0], u, list, lines, gap[1], first, gap[2], m, gap[3], second, gap[4],
            ]
            .concat()
        },
    )
}

/// A file with LF, CRLF or (if `mixed`) both, and with or without a byte order mark and a final newline.
fn file(
    syntax: Syntax,
    text: impl Strategy<Value = String>,
    mixed: bool,
) -> impl Strategy<Value = File> {
    let crlf = select(if mixed {
        vec![0, 2, usize::MAX]
    } else {
        vec![0, usize::MAX]
    });
    let mark = select(&["", "", "", "\u{feff}"][..]);
    (mark, text, crlf, any::<bool>()).prop_map(move |(mark, text, crlf, terminated)| {
        let text = [mark, &text.replacen('\n', "\r\n", crlf)].concat();
        File::new(
            syntax,
            if terminated {
                &text
            } else {
                text::without_line_end(&text)
            },
        )
    })
}

fn data_file(mixed: bool) -> impl Strategy<Value = File> {
    prop_oneof![
        file(Syntax::JSON, json_text(), mixed),
        file(Syntax::TOML, toml_text(), mixed)
    ]
}

fn value() -> impl Strategy<Value = String> {
    const VALUES: &[&str] = &[
        "7",
        "0.1",
        "[]",
        "{}",
        r#""\n\"\u007f#é""#,
        r#"{"z":[1,{"y":true}],"a b":{}}"#,
    ];
    select(VALUES).prop_map(String::from)
}

/// A file, claims that it does not hold yet, and those claims again in the order of their removal.
fn case() -> impl Strategy<Value = (File, Claims, Claims)> {
    const PLACES: &[&str] = &[
        "a", "b c", "t.a", "t.b", "t.n.a", "t.n.l[]", "n.a", "n.o.a", "n.o.b", "n.l[]", "n.l[]",
        "l[]", "l[]",
    ];
    let entries = (subsequence(PLACES, 1..6), vec(value(), 5), any::<bool>()).prop_map(
        |(places, values, table)| {
            let mut claims: Claims = places
                .iter()
                .zip(values)
                .map(|(place, value)| claim(place, &value))
                .collect();
            claims.dedup();
            claims.extend(table.then(|| claim("m[]", r#"{"n":2}"#)));
            claims
        },
    );
    let blocks = vec("[ab#\r\n]{0,8}", 1..4).prop_map(|bodies| {
        bodies
            .iter()
            .enumerate()
            .map(|(id, body)| claim(&format!("@{id}"), body))
            .collect()
    });
    let plain = file(Syntax::BLOCKS, "[ab é\r\n]{0,12}", true);
    prop_oneof![4 => (data_file(true), entries), 1 => (plain, blocks)].prop_flat_map(
        |(file, claims): (_, Claims)| {
            (
                Just(file),
                Just(claims.clone()).prop_shuffle(),
                Just(claims).prop_shuffle(),
            )
        },
    )
}

fn owned_by_the_user(file: &File) -> Vec<(Slot, Value)> {
    parse_data(file.syntax, &file.text)
        .map(|data| leaves(&data))
        .unwrap_or_default()
}

/// Settings and removals, many of which meet in one table or array, or stand in each other's way.
fn edits() -> impl Strategy<Value = Vec<(Slot, Option<Value>)>> {
    const TABLES: &[&str] = &["", "", "t.", "t.", "t.v.", "n.", "n.o.", "p.", "q.", "r."];
    const KEYS: &[&str] = &[
        "a", "b", "c", "d", "e", "f", "u", "t", "l[]", "l[]", "l[]", "m[]",
    ];
    let edit =
        (select(TABLES), select(KEYS), value(), 0..4).prop_map(|(table, key, value, kind)| {
            let (slot, value) = claim(&[table, key].concat(), &value);
            (slot, (kind > 0).then_some(value))
        });
    vec(edit, 1..120)
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn adding_then_removing_in_any_order_gives_the_original((original, added, removed) in case()) {
        let mut file = original.clone();
        added.iter().for_each(|(slot, value)| file.set(slot, value));
        removed.iter().for_each(|(slot, _)| file.remove(slot));
        prop_assert_eq!(file, original);
    }

    #[test]
    fn a_batch_that_removes_what_one_added_gives_the_original((original, added, removed) in case()) {
        let (mut document, mut scaffold, mut batch) = (original.open(), Scaffold::default(), Batch::default());
        added.iter().for_each(|(slot, value)| batch.put(slot, Some(value)));
        batch.apply(&mut document, &mut scaffold).unwrap();
        removed.iter().for_each(|(slot, _)| batch.put(slot, None));
        batch.apply(&mut document, &mut scaffold).unwrap();
        prop_assert_eq!((document.text(), scaffold), (original.text.as_str(), original.scaffold.clone()));
    }

    #[test]
    fn adding_twice_equals_adding_once((mut file, added, again) in case()) {
        added.iter().for_each(|(slot, value)| file.set(slot, value));
        let once = file.clone();
        again.iter().for_each(|(slot, value)| file.set(slot, value));
        prop_assert_eq!(file, once);
    }

    #[test]
    fn what_is_not_claimed_never_changes((original, added, _) in case()) {
        let mut file = original.clone();
        added.iter().for_each(|(slot, value)| file.set(slot, value));
        let mut written = file.text.chars();
        let mut kept = original.text.chars().filter(|c| !c.is_whitespace());
        prop_assert!(kept.all(|c| written.any(|other| other == c)));
        for (slot, value) in owned_by_the_user(&original) {
            prop_assert!(file.get(&slot).is_some_and(|found| found.same(&value)), "{}", slot);
        }
    }

    #[test]
    fn a_toml_table_comes_and_goes_with_no_scaffold(original in file(Syntax::TOML, toml_text(), true)) {
        let mut file = original.clone();
        file.set(&key("t.x"), &data(r#"{"git":"g","f":[{"a":1}]}"#));
        // Only the space inside an empty inline table needs remembering.
        if !original.text.contains("t = { }") {
            file.scaffold = Scaffold::default();
        }
        file.remove(&key("t.x"));
        prop_assert_eq!(file, original);
    }

    #[test]
    fn a_displaced_value_returns_byte_for_byte(original in data_file(false), new in value()) {
        for slot in ["u", "l", "m", "t", "t.u", "t.v", "t.w"].map(key) {
            let (mut file, Some(old)) = (original.clone(), original.get(&slot)) else { continue };
            file.set(&slot, &data(&new));
            // Where a section that ends the file leaves a blank line last, the lack of a final newline cannot show.
            prop_assume!(file.text.ends_with('\n') == original.text.ends_with('\n'));
            file.set(&slot, &old);
            prop_assert_eq!(&file, &original, "{}", slot);
        }
    }

    #[test]
    fn a_displaced_block_returns_byte_for_byte(
        original in file(Syntax::BLOCKS, "(u\n)? ?;; >>> epm:a >>>\n([ab ]{0,3}\n){0,3};; <<< epm:a <<< ?\n(v\n)?", false),
        body in "[ab\n]{0,5}",
    ) {
        let slot = Slot::Block("a".into());
        let (mut file, old) = (original.clone(), original.get(&slot).unwrap());
        file.set(&slot, &Value::block(&body, Comment::parse(";;").unwrap()).unwrap());
        file.set(&slot, &old);
        prop_assert_eq!(file, original);
    }

    #[test]
    fn any_text_is_edited_or_refused((file, claims, _) in case(), at in 0..80usize, noise in "[\\[\\]{}\",./*#=\r\n\u{a0}\u{feff}]{0,2}|.{0,9}") {
        let text = text::insert(&file.text, file.text.floor_char_boundary(at), &noise);
        match Document::parse(file.syntax, &text) {
            Err(error) => prop_assert!(text.is_char_boundary(error.offset)),
            Ok(mut document) => {
                let mut scaffold = Scaffold::default();
                for (slot, value) in &claims {
                    let before = document.text().to_owned();
                    prop_assert!(document.set(slot, value, &mut scaffold).is_ok() || document.text() == before);
                }
                for (slot, _) in owned_by_the_user(&File::new(file.syntax, &text)) {
                    let before = document.text().to_owned();
                    prop_assert!(document.remove(&slot, &mut scaffold).is_ok() || document.text() == before);
                }
                prop_assert!(Document::parse(file.syntax, document.text()).is_ok());
            }
        }
    }
}

proptest! {
    // Each case makes many edits, so it gets an eighth of the cases.
    #![proptest_config(Config { cases: Config::default().cases / 8, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_batch_reads_and_writes_the_same_as_its_edits_one_by_one(original in data_file(true), edits in edits(), size in 1..120usize) {
        let (mut single, mut batched) = (original.open(), original.open());
        let (mut scaffold, mut batched_scaffold) = (Scaffold::default(), Scaffold::default());
        for group in edits.chunks(size) {
            let mut batch = Batch::default();
            for (number, (slot, value)) in group.iter().enumerate() {
                // Reading makes the waiting edits, so only the first few are read.
                if number < 4 && let Slot::Key(_) = slot {
                    prop_assert_eq!(batch.get(&mut batched, slot, &mut batched_scaffold).unwrap(), single.get(slot));
                }
                if single.put(slot, value.as_ref(), &mut scaffold).is_ok() {
                    batch.put(slot, value.as_ref());
                }
            }
            batch.apply(&mut batched, &mut batched_scaffold).unwrap();
            prop_assert_eq!(batched.text(), single.text());
        }
        let mut batch = Batch::default();
        for (slot, _) in edits.iter().rev() {
            if single.remove(slot, &mut scaffold).is_ok() {
                batch.put(slot, None);
            }
        }
        batch.apply(&mut batched, &mut batched_scaffold).unwrap();
        prop_assert_eq!(batched.text(), single.text());
    }

    #[test]
    fn a_batch_edits_a_long_array_of_tables_as_single_edits_do(
        tables in vec((0..40, select(TABLE_ENDS)), 1..50),
        edits in vec((0..50, any::<bool>()), 1..50),
    ) {
        let sections = tables.iter().enumerate().map(|(at, (k, end))| format!("[[m]]\nk = {k}\n{}", end.replace('N', &at.to_string())));
        let original = File::new(Syntax::TOML, &sections.collect::<String>());
        let (mut single, mut batched, mut batch) = (original.open(), original.open(), Batch::default());
        let (mut scaffold, mut batched_scaffold) = (Scaffold::default(), Scaffold::default());
        for (k, is_set) in edits {
            let (slot, value) = claim("m[]", &format!("{{\"k\":{k}}}"));
            let value = is_set.then_some(&value);
            single.put(&slot, value, &mut scaffold).unwrap();
            batch.put(&slot, value);
        }
        batch.apply(&mut batched, &mut batched_scaffold).unwrap();
        prop_assert_eq!(batched.text(), single.text());
    }
}

/// What may follow the first key of one of `[[tables]]`. `N` stands for a number of its own.
const TABLE_ENDS: &[&str] = &[
    "",
    "",
    "\n",
    "\n",
    "# c\n",
    "\n# c\n",
    "j = [1]\n",
    "[m.s]\n",
    "[[m.l]]\n",
    "[oN]\n",
    "[oN]\n[m.s]\n",
];
