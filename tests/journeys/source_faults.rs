//! Values, addresses and lockfiles that are easy to misread.

use crate::support::World;

/// Declares the folder `a`, with one rule that places `text` at `out`.
fn with_rule(text: &str, keys: &str) -> World {
    let w = World::new();
    w.write("a/f", text);
    w.declare(&format!(
        "a = {{ path = 'a', files = [{{ from = 'f', to = 'out', {keys} }}] }}"
    ));
    w
}

#[test]
fn permissions_give_the_mode_that_is_written() {
    for (written, mode) in [
        ("511", 0o511),
        ("450", 0o450),
        ("0o764", 0o764),
        ("0o600", 0o600),
        ("640", 0o640),
    ] {
        let w = with_rule("text", &format!("permissions = {written}"));
        w.sync("");
        assert_eq!(w.mode("out"), mode, "{written}");
    }
}

#[test]
fn adding_a_package_again_keeps_an_octal_mode() {
    let w = with_rule("text", "permissions = 0o644");
    w.change("add --path a --exclude other");
    assert_eq!(w.mode("out"), 0o644);
}

#[test]
fn dates_in_vars_render_as_their_text() {
    let w = with_rule(
        "{{ day }} {{ deep.times[0] }} {{ local }}",
        "mode = 'template'",
    );
    w.replace(
        "epm.toml",
        "[packages]",
        "[vars]\nday = 2024-05-06\ndeep = { times = [07:32:00] }\n[packages]",
    )
    .write("epm.local.toml", "[vars]\nlocal = 1979-05-27T07:32:00Z\n");
    w.sync("");
    assert_eq!(w.read("out"), "2024-05-06 07:32:00 1979-05-27T07:32:00Z");
}

#[test]
fn a_syntax_error_in_the_local_file_does_not_show_its_line() {
    let w = with_rule("text", "mode = 'copy'");
    w.write("epm.local.toml", "[vars]\ntoken = \"HUSH\n");
    w.fails("plan").err(["epm.local.toml:2"]).never("HUSH");
}

#[test]
fn both_ends_of_a_version_range_may_start_with_v() {
    let w = World::new();
    for tag in ["v1.0.0", "v1.5.0", "v2.0.0"] {
        w.repo("lib").file("f", tag).commit().tag(tag);
    }
    w.declare("lib = { git = '../lib', version = '>=v1.0, <v2.0' }");
    w.sync("");
    assert_eq!(w.read("eps_packages/lib/f"), "v1.5.0");
}

/// Declares `outer`, which has the repo `inner` as its submodule `sub`.
fn with_gitmodules(text: &str) -> World {
    let w = World::new();
    let inner = w.repo("inner").file("f", "inner").commit().head();
    w.repo("outer")
        .file(".gitmodules", text)
        .submodule("sub", &inner)
        .commit();
    w.declare("outer = { git = '../outer' }");
    w
}

#[test]
fn gitmodules_is_read_as_git_reads_it() {
    for text in [
        "[submodule \"x\"]\npath = sub\nurl = ../inner # a note\n",
        "[Submodule \"x.y\"]\nPath = \"sub\"\nURL = ../in\\\nner\n",
        "[submodule \"x\"] path = sub\n; url = ../old\n[submodule \"x\"]\nurl = ../inner\n",
    ] {
        let w = with_gitmodules(text);
        w.sync("");
        assert_eq!(w.read("eps_packages/outer/sub/f"), "inner", "{text}");
    }
}

#[test]
fn an_include_in_gitmodules_is_not_followed() {
    let w = with_gitmodules("[include]\npath = ~/modules\n");
    w.home
        .write("modules", "[submodule \"x\"]\npath = sub\nurl = ../inner\n");
    w.sync("").says(["`.gitmodules` does not list"]);
    assert!(!w.has("eps_packages/outer/sub/f"));
}

#[test]
fn cached_submodules_need_no_git_process() {
    let w = with_gitmodules("[submodule \"x\"]\npath = sub\nurl = ../inner\n");
    w.sync("");
    let calls = w.git_calls();
    w.checkout("second").sync("--locked");
    assert_eq!(w.git_calls(), calls);
}

#[test]
fn a_file_url_is_percent_decoded() {
    let w = World::new();
    w.root.write("my dir/my notes.txt", "notes");
    w.declare(&format!(
        "a = {{ url = 'file://{}/my%20dir/my%20notes.txt' }}",
        w.root.0
    ));
    w.sync("");
    assert_eq!(w.read("eps_packages/a/my notes.txt"), "notes");
}

#[test]
fn a_file_url_that_was_never_encoded_is_read_as_it_stands() {
    let w = World::new();
    w.root.write("50%25 off/notes.txt", "notes");
    w.declare(&format!(
        "a = {{ url = 'file://{}/50%25 off/notes.txt' }}",
        w.root.0
    ));
    w.sync("");
    assert_eq!(w.read("eps_packages/a/notes.txt"), "notes");
}

fn locked() -> World {
    let w = World::new();
    w.repo("lib").file("f", "text").commit();
    w.declare("lib = { git = '../lib' }");
    w.sync("");
    w
}

#[test]
fn a_lockfile_from_a_newer_epm_is_refused_as_such() {
    let w = locked();
    let text = w.read("eps.lock");
    for (old, new) in [
        ("version = 1", "version = 2"),
        ("version = 1", "version = 1\nrevision = 1\nplatforms = []"),
        ("format =", "assets = []\nformat ="),
        ("\"plain\"", "\"future\""),
        ("git+", "oci+"),
    ] {
        w.write("eps.lock", &text).replace("eps.lock", old, new);
        w.fails("sync")
            .err(["from a newer epm", "upgrade epm"])
            .never("damaged");
    }
}

#[test]
fn a_higher_revision_with_nothing_unknown_passes_locked() {
    let w = locked();
    w.replace("eps.lock", "version = 1", "version = 1\nrevision = 4");
    let clone = w.checkout("clone");
    clone.sync("--locked");
    assert_eq!(clone.read("eps.lock"), w.read("eps.lock"));
}
