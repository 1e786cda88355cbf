//! What a newcomer gets wrong, and what epm says to it.

use crate::support::World;

fn with_library() -> World {
    let w = World::new();
    w.repo("ring")
        .file("include/ring.h", "h")
        .file("src/ring.c", "c")
        .file("ring.h", "h")
        .file("extras/log/include/log.h", "h")
        .commit();
    w
}

#[test]
fn a_folder_such_as_include_does_not_name_the_package() {
    let w = with_library();
    for subdir in ["include", "src", "extras/log/include", "include/", "./src"] {
        w.change(&format!("add ../ring --subdir {subdir}"));
    }
    assert_eq!(
        w.files("eps_packages"),
        ["log/log.h", "ring-src/ring.c", "ring/ring.h"]
    );
}

#[test]
fn a_package_that_is_called_include_already_keeps_its_name() {
    let w = with_library();
    w.declare("include = { git = '../ring', subdir = 'include' }");
    w.change("add ../ring --subdir include");
    assert_eq!(w.files("eps_packages"), ["include/ring.h"]);
}

#[test]
fn an_error_of_add_cites_no_line_that_was_never_written() {
    let w = with_library();
    for args in [
        "add ../ring --tag v9",
        "install ../ring --version '>=1 <2'",
        "add ../ring --after x",
    ] {
        w.fails(args).never("epm.toml:");
        assert!(w.fails(&format!("{args} --format json")).json()["errors"][0]["line"].is_null());
    }
}

#[test]
fn an_error_of_add_or_remove_cites_the_line_as_it_is_on_the_disk() {
    let w = with_library();
    w.declare("a = { git = '../ring' }\nb = { git = '../ring', after = ['a'] }");
    w.fails("remove a").err(["epm.toml:3:"]);
    w.declare("a = { gti = '../ring' }");
    w.fails("add ../ring").err(["epm.toml:2:"]);
}

#[test]
fn merge_markers_are_named_wherever_they_are() {
    let w = World::new();
    for (text, line) in [
        ("<<<<<<< HEAD\na = '1'\n=======\na = '2'\n>>>>>>> other", 2),
        (
            "[packages.a]\npath = 'a'\ninclude = [\n<<<<<<< HEAD\n  'x',\n=======\n  'y',\n>>>>>>> other\n]",
            5,
        ),
    ] {
        w.declare(text);
        w.fails("sync").err([
            "error: `epm.toml` holds the markers of a git merge conflict",
            &format!("epm.toml:{line}:1"),
        ]);
    }
}

#[test]
fn a_subdir_that_is_a_file_is_told_how_to_take_that_file() {
    let w = with_library();
    w.write("own/include/ring.h", "h");
    for source in ["../ring", "./own"] {
        w.fails(&format!("add {source} --subdir include/ring.h"))
            .err([
                "`include/ring.h` is a file",
                r#"`subdir = "include"` and `include = ["/ring.h"]`"#,
            ]);
    }
    w.fails("add ../ring --subdir ring.h")
        .err([r#"`include = ["/ring.h"]`"#]);
    w.change("add ../ring --include /ring.h");
    assert_eq!(w.files("eps_packages"), ["ring/ring.h"]);
}

#[test]
fn a_range_without_its_comma_is_shown_with_it() {
    let w = with_library();
    for (range, mended) in [
        (">=1.2 <2", ">=1.2, <2"),
        (">= 1 < 2", ">= 1, < 2"),
        (">1<=2", ">1, <=2"),
    ] {
        w.declare(&format!(
            "ring = {{ git = '../ring', version = '{range}' }}"
        ));
        w.fails("sync").err(["needs a comma", mended, "epm.toml:2"]);
    }
}

#[test]
fn tags_in_a_hint_are_in_version_order() {
    let w = with_library();
    for tag in [
        "v1.2.0", "v1.10.0", "v1.9.0", "nightly", "cli-0.9", "cli-0.10",
    ] {
        w.repo("ring").tag(tag);
    }
    w.fails("add ../ring --tag v9")
        .err(["`v1.10.0`, `v1.9.0`, `v1.2.0`, `cli-0.10`, `cli-0.9`, `nightly`"]);
}

#[test]
fn of_gits_complaint_one_line_is_shown_and_the_rest_with_verbose() {
    let w = World::new();
    w.program(
        "ssh",
        "echo 'Welcome to our host' >&2; echo 'git@host: Permission denied (publickey).' >&2; exit 255",
    );
    w.declare("a = { git = 'ssh://git@127.0.0.1/a.git' }");
    w.fails("sync")
        .err(["Permission denied"])
        .never("Welcome")
        .never("access rights");
    w.fails("sync -v").err(["Welcome", "access rights"]);
    w.fails("add --git ../nowhere")
        .err(["does not appear to be a git repository"])
        .never("access rights");
}
