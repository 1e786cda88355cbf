use serde_json::json;

use super::parts::SyntaxWire;
use super::*;
use crate::document::{Slot, Syntax, Value};
use crate::model::{Base, Entry, FileState, Hash, Place};
use crate::state::key::UserKey;
use crate::state::{Part, Placed, Record, Shared};

const KEY: UserKey = UserKey([7; 32]);

fn with_part(has_local_values: bool) -> Record {
    let part = Part {
        value: Value::data(&json!("MARKER")),
        owners: ["p".parse().unwrap()].into(),
        index: 0,
        is_adopted: false,
        is_private: false,
        has_local_values,
        is_holder: false,
        displaced: None,
    };
    let shared = Shared {
        syntax: Syntax::JSON,
        preparation: Default::default(),
        stamp: None,
        parts: [(Slot::Key(vec!["k".to_owned()]), part)].into(),
    };
    Record {
        shared: [(Place::new(Base::Home, "s.json"), shared)].into(),
        ..Record::default()
    }
}

#[test]
fn a_part_with_a_local_value_is_stored_only_sealed() {
    for is_local in [false, true] {
        let record = with_part(is_local);
        let bytes = encode_record(&record, &KEY).unwrap();
        assert_eq!(
            bytes.windows(6).any(|window| window == b"MARKER"),
            !is_local
        );
        assert_eq!(decode_record(&bytes, &KEY).unwrap().shared, record.shared);
    }
}

#[test]
fn the_hashes_of_a_folder_are_stored_only_sealed() {
    let pair = (Hash([1; 32]), Hash([2; 32]));
    let record = Record {
        source_hashes: crate::source::FileHashes::from_pairs([pair].into_iter()).into(),
        ..Record::default()
    };
    let bytes = encode_record(&record, &KEY).unwrap();
    assert!(!bytes.windows(32).any(|window| window == pair.1.0));
    let pairs = |key| decode_record(&bytes, key).unwrap().source_hashes.pairs();
    assert_eq!(pairs(&KEY), [pair]);
    assert_eq!(pairs(&UserKey([8; 32])), []);
}

#[test]
fn a_field_from_a_newer_epm_is_refused_rather_than_lost() {
    #[derive(Serialize)]
    struct Newer {
        id: Hash,
        last_run: u64,
        packages: serde_json::Value,
        #[serde(skip_serializing_if = "is_default")]
        novelty: bool,
    }
    let decode = |novelty| {
        decode_record(
            &encode(&Newer {
                id: Hash::default(),
                last_run: 0,
                packages: json!({}),
                novelty,
            }),
            &KEY,
        )
    };
    assert!(decode(false).is_ok());
    assert!(decode(true).is_err());
}

#[test]
fn an_ordinary_file_takes_no_field_names() {
    let mut record = Record::default();
    let files = &mut record
        .packages
        .entry("p".parse().unwrap())
        .or_default()
        .files;
    for number in 1000..2000 {
        files.insert(
            Place::new(Base::Project, &number.to_string()),
            Placed::new(FileState::new(Entry::file(""), None)),
        );
    }
    assert!(encode_record(&record, &KEY).unwrap().len() < 1000 * 56);
}

#[test]
fn a_syntax_is_stored_as_its_name() {
    for (syntax, stored) in [
        (Syntax::BLOCKS, &b"\xa6blocks"[..]),
        (Syntax::JSON, b"\xa4json"),
        (Syntax::TOML, b"\xa4toml"),
    ] {
        assert_eq!(super::encode(&SyntaxWire::from(syntax)), stored);
        let read: SyntaxWire = rmp_serde::from_slice(stored).unwrap();
        assert_eq!(Syntax::from(read), syntax);
    }
    assert!(rmp_serde::from_slice::<SyntaxWire>(b"\xa5later").is_err());
}
