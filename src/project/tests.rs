//! Reading and writing the project's files, from text.

use serde_json::json;

use super::*;
use crate::model::ErrorKind;

/// Those that the samples name.
pub(super) const FORMATS: &[Format] = &[
    Format::PLAIN,
    Format::new("eps", PackageShape::Tree),
    Format::new("plugin", PackageShape::Plugins),
    Format::new("skills", PackageShape::Loose),
    Format::new("techpack", PackageShape::Components),
];

fn project(text: &str) -> Result<Project> {
    Project::parse(TextFile::new(FILE, text), None, BTreeMap::new(), FORMATS)
}

fn name() -> Name {
    "a".parse().unwrap()
}

fn with_permissions(value: &str) -> Result<Project> {
    project(&format!(
        "[packages.a]\npath = 'a'\nfiles = [{{ from = 'f', to = 'f', permissions = {value} }}]"
    ))
}

fn mode(value: &str) -> Option<u32> {
    let project = with_permissions(value).ok()?;
    let (rule, _) = project.packages[&name()].rules().next()?;
    Some(rule.permissions?.0)
}

#[test]
fn an_unknown_format_is_refused_at_its_value_with_the_known_ones() {
    let error = project("[packages.a]\npath = 'a'\nformat =  'later'").unwrap_err();
    let details = error.details();
    assert!(
        details
            .message
            .starts_with("unknown variant `later`, expected one of `plain`, `"),
        "{error}"
    );
    let location = details.location.as_ref().unwrap();
    assert_eq!((location.line, location.column), (3, 11));
}

#[test]
fn a_mode_is_read_as_it_is_written() {
    for (written, bits) in [
        ("511", 0o511),
        ("450", 0o450),
        ("600", 0o600),
        ("0o764", 0o764),
        ("0o6_20", 0o620),
        ("0x180", 0o600),
        ("'0640'", 0o640),
        ("'0o755'", 0o755),
    ] {
        assert_eq!(mode(written), Some(bits), "{written}");
    }
}

#[test]
fn a_decimal_that_cannot_be_octal_is_the_value_of_a_mode() {
    assert_eq!(mode("384"), Some(0o600));
    assert_eq!(mode("493"), Some(0o755));
}

#[test]
fn a_mode_that_is_out_of_range_is_refused() {
    for written in ["300", "0o200", "0o1130", "4755", "999", "-600", "'rw'"] {
        assert_eq!(mode(written), None, "{written}");
    }
}

#[test]
fn keys_that_are_read_back_keep_their_mode() {
    let keys = edit::get(&with_permissions("0o644").unwrap(), &name()).unwrap();
    assert_eq!(keys["files"][0]["permissions"], "644");
}

#[test]
fn a_date_in_vars_is_its_text_at_any_depth() {
    let project =
        project("[vars]\nd = 2024-05-06\n[[vars.list]]\nat = [07:32:00.500]\n[packages.a]\nvars.own = 1979-05-27 07:32:00Z").unwrap();
    let expected = json!({ "d": "2024-05-06", "list": [{ "at": ["07:32:00.500"] }], "own": "1979-05-27 07:32:00Z" });
    assert_eq!(json!(project.vars(&project.packages[&name()])), expected);
}

#[test]
fn an_error_beside_a_date_points_into_the_line_as_written() {
    let line = "a = { vars = { d = 2024-05-06 }, nope = 1 }";
    let error = project(&format!("[packages]\n{line}")).unwrap_err();
    let at = error.details().location.clone().unwrap();
    assert_eq!(
        (at.line, at.column, &*at.excerpt),
        (2, line.find("nope").unwrap() + 1, line)
    );
}

#[test]
fn an_error_in_the_local_file_quotes_no_value() {
    for text in ["[vars]\ntoken = HUSH", "vars = 'HUSH'", "token = 'HUSH'"] {
        let error = read_local(&TextFile::new(LOCAL_FILE, text)).unwrap_err();
        assert!(!format!("{error:?}").contains("HUSH"), "{error:?}");
    }
}

#[test]
fn each_version_of_a_requirement_may_start_with_v() {
    let text = |written| Request::parse("version", written).unwrap().text().unwrap();
    assert_eq!(text(">=v1.0, <v2.0"), "version >=1.0, <2.0");
    assert_eq!(text("=1.0.0-dev"), "version =1.0.0-dev");
}

const LOCKFILE: &str = r#"# Written by epm. Commit it, and move pins with `epm update`.
version = 1

[[package]]
name = "a"
source = "git+https://example.test/a"
request = "version ^1.0"
subdir = "lib"
include = ["*.md"]
exclude = ["old"]
only = ["one"]
features = ["fast"]
dev = true
format = "eps"
declared = true
dependencies = ["b", "c on linux macos"]
version = "1.1.0"
tag = "v1.1.0"
patch = "HASH"
commit = "COMMIT"
hash = "HASH"

[[package]]
name = "b"
source = "url+https://example.test/b.zip"
format = "plain"
checksum = "HASH"
hash = "HASH"

[[package]]
name = "c"
source = "registry"
format = "eps"
version = "0.2.0"
git = "https://example.test/c"
commit = "COMMIT"
hash = "HASH"

[[package]]
name = "d"
source = "path+../d"
format = "skills"
"#;

/// The lockfile above, with the first `old` in it replaced.
fn lockfile_with(old: &str, new: &str) -> Result<Lockfile> {
    assert!(LOCKFILE.contains(old));
    let text = LOCKFILE
        .replacen(old, new, 1)
        .replace("HASH", &format!("blake3:{}", "ab".repeat(32)))
        .replace("COMMIT", &"12".repeat(20));
    Lockfile::parse(Some(TextFile::new(lockfile::FILE, &text)), FORMATS)
}

fn written_anew(lockfile: &Lockfile) -> String {
    let pins: Vec<&Pin> = lockfile.pins.values().collect();
    Lockfile::default()
        .rewritten(&pins)
        .unwrap()
        .unwrap()
        .text
        .to_string()
}

#[test]
fn a_lockfile_is_written_back_byte_for_byte() {
    for (old, new) in [
        ("", ""),
        ("git+https:", "git+ext::"),
        ("version ^1.0", "version 1"),
        ("git = \"https", "git = \"-https"),
    ] {
        let lockfile = lockfile_with(old, new).unwrap();
        assert_eq!(written_anew(&lockfile), &*lockfile.file.unwrap().text);
    }
}

#[test]
fn an_entry_with_a_refused_address_has_no_source() {
    assert_eq!(
        lockfile_with("git+https:", "git+ext::").unwrap().pins[&name()].source(),
        None
    );
}

#[test]
fn a_pin_holds_no_credentials() {
    let declared: Source = "url+https://me:HUSH@example.test/b.zip".parse().unwrap();
    let source = PinSource::new(&declared);
    assert!(source.is(&declared));
    assert_eq!(
        source,
        lockfile_with("", "").unwrap().pins[&"b".parse().unwrap()].source
    );
}

#[test]
fn what_only_a_newer_epm_writes_is_not_called_damage() {
    for (old, new) in [
        ("version = 1\n", "version = 2\n"),
        ("version = 1\n", "version = 2\nno longer TOML\n"),
        ("version = 1\n", "version = 1\nplatforms = []\n"),
        (
            "version = 1\n",
            "version = 1\nrevision = 2\n[[package]]\nname = 'no-source'\n",
        ),
        ("dev = true", "assets = { linux = 'x' }"),
        ("\"skills\"", "\"future\""),
        ("path+../d", "oci+example.test/d"),
    ] {
        let error = lockfile_with(old, new).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NewerFormat, "{new}: {error}");
    }
}

#[test]
fn an_entry_that_was_cut_short_is_damage() {
    let error = lockfile_with("hash = \"HASH\"", "").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Other);
    assert!(error.to_string().contains("cut short"), "{error}");
}

#[test]
fn a_revision_is_written_no_higher_than_the_keys_need() {
    let later = lockfile_with("version = 1\n", "version = 1\nrevision = 3\n").unwrap();
    assert_eq!(
        written_anew(&later),
        &*lockfile_with("", "").unwrap().file.unwrap().text
    );
}

#[test]
fn a_fingerprint_follows_the_entry() {
    let fingerprint = |old, new| lockfile_with(old, new).unwrap().pins[&name()].fingerprint();
    assert_eq!(fingerprint("", ""), fingerprint("../d", "../other"));
    assert_ne!(fingerprint("", ""), fingerprint("v1.1.0", "1.1.0"));
}

#[test]
fn a_patch_that_a_checkout_converted_keeps_its_hash() {
    let text = "diff --git a/f b/f\n+line\n";
    assert_eq!(
        Patch::new(text.replace('\n', "\r\n").into()).hash,
        Patch::new(text.into()).hash
    );
}
