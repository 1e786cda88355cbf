use super::*;
use crate::document::Slot;
use crate::model::Base;

fn package() -> Name {
    "kit".parse().unwrap()
}

fn with_setting(runs_package: bool, content: &str) -> Claims {
    let access = ToolAccess::Setting {
        file: "s.json".to_owned(),
        slot: Slot::Key(vec!["helper".to_owned()]),
        value: "\"sh run.sh TOKEN\"".to_owned(),
    };
    Claims {
        capabilities: vec![CapabilityClaim {
            capability: Capability::Tool(access),
            runs_package,
        }],
        content: Hash::of(content),
        ..Claims::default()
    }
}

fn request(claims: &Claims, placed: Option<&str>) -> Request {
    Request::to_place(&package(), claims, placed.map(Hash::of)).remove(0)
}

#[test]
fn only_what_runs_the_package_has_a_new_key_for_new_files() {
    for runs_package in [false, true] {
        let [one, two] =
            ["one", "two"].map(|content| request(&with_setting(runs_package, content), None));
        assert_eq!(one.key != two.key, runs_package);
    }
}

#[test]
fn a_key_is_the_hash_of_fields_and_of_no_sentence() {
    let stored = r#"["kit",["setting","s.json",["key",["helper"]],"\"sh run.sh TOKEN\""],null]"#;
    assert_eq!(
        request(&with_setting(false, ""), None).key,
        Some(Hash::of(stored))
    );
}

#[test]
fn an_old_yes_that_missed_the_script_holds_only_while_the_files_stay() {
    let old = Hash::of(
        r#"["settings",["kit","set `helper` to \"sh run.sh TOKEN\" in s.json",[null,null]]]"#,
    );
    let claims = with_setting(true, "one");
    assert!(request(&claims, Some("one")).format_1_keys.contains(&old));
    assert!(!request(&claims, Some("other")).format_1_keys.contains(&old));
}

#[test]
fn a_sentence_shows_the_placeholder_of_a_local_value() {
    let mut claims = with_setting(false, "");
    claims.answers.insert("KEY".to_owned(), "TOKEN".to_owned());
    claims.local_answers.insert("KEY".to_owned());
    assert_eq!(
        request(&claims, None).sentence,
        "set `helper` to \"sh run.sh __KEY__\" in s.json"
    );
}

#[test]
fn only_a_write_outside_the_project_needs_consent_for_its_place() {
    for (base, expected) in [
        (Base::Project, vec![]),
        (Base::Home, vec![RequestKind::Outside]),
    ] {
        let doings = Doings {
            package: &package(),
            hooks: Vec::new(),
            written: vec![&Place::new(base, "f")].into_iter().collect(),
            placing: &[],
            source: Some("path+p"),
            has_foreign_record: false,
        }
        .requests();
        assert_eq!(
            Vec::from_iter(doings.iter().map(|request| request.kind)),
            expected
        );
    }
}
