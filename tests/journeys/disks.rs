//! Disks that fold names, or lack modes, flushes or locks.

use crate::support::{Mount, Run, World};

const TOOL: &str = "tool = { git = '../tool', to = 'v' }";

#[test]
fn a_rename_by_case_or_unicode_form_is_followed_undone_and_removed() {
    for (old, new, text) in [
        ("Readme.md", "README.md", "one"),
        ("Readme.md", "README.md", "two"),
        ("caf\u{e9}", "cafe\u{301}", "one"),
        ("Docs/Api/a", "docs/api/a", "one"),
        ("Docs/a", "docs/b", "one"),
        ("Thing", "thing/a", "one"),
        ("Thing/a", "thing", "one"),
    ] {
        let w = World::new();
        let Some(_disk) = Mount::folding(&w) else {
            return;
        };
        w.repo("tool").file(old, "one").commit();
        w.declare(TOOL);
        w.epm("sync").ok();
        w.repo("tool").delete(old).file(new, text).commit();
        w.change("update");
        assert_eq!(w.files("v"), [new]);
        assert_eq!(w.dir("v").read(new), text);
        w.epm("undo").ok();
        assert_eq!(w.files("v"), [old]);
        assert_eq!(w.dir("v").read(old), "one");
        w.epm("update").ok();
        w.epm("remove tool").ok();
        assert!(!w.has("v"), "{old} to {new}");
    }
}

#[test]
fn a_to_that_changes_by_case_moves_the_files_even_to_another_package() {
    let w = World::new();
    let Some(_disk) = Mount::folding(&w) else {
        return;
    };
    w.repo("tool").file("a", "one").commit();
    for (name, to) in [("tool", "Vendor"), ("tool", "vendor"), ("other", "VENDOR")] {
        w.declare(&format!("{name} = {{ git = '../tool', to = '{to}' }}"));
        w.change("sync");
        assert!(
            w.files("").contains(&format!("{to}/a")),
            "{:?}",
            w.files("")
        );
    }
    w.epm("remove other").ok();
    assert!(!w.has("vendor"));
}

#[test]
fn an_edited_file_is_not_lost_to_a_rename_by_case() {
    let w = World::new();
    let Some(_disk) = Mount::folding(&w) else {
        return;
    };
    w.repo("tool").file("Readme", "one").commit();
    w.declare(TOOL);
    w.epm("sync").ok();
    w.write("v/Readme", "mine");
    w.repo("tool")
        .delete("Readme")
        .file("README", "one")
        .commit();
    w.epm("update").code(3);
    assert_eq!(w.read("v/Readme"), "mine");
}

#[test]
fn a_block_stays_when_its_file_is_respelled() {
    let w = World::new();
    let Some(_disk) = Mount::folding(&w) else {
        return;
    };
    w.repo("tool").file("part", "ours\n").commit();
    w.write("Notes.md", "mine\n");
    for to in ["Notes.md", "NOTES.md", "notes.md"] {
        w.declare(&format!(
            "tool = {{ git = '../tool', files = [{{ from = 'part', to = '{to}', mode = 'block' }}] }}"
        ));
        w.change("sync --yes");
        assert_eq!(w.read(to).matches("ours").count(), 1);
    }
    w.epm("remove tool --yes").ok();
    assert_eq!(w.read("Notes.md"), "mine\n");
}

#[test]
#[cfg(debug_assertions)]
fn a_rename_by_case_may_be_killed_at_any_point() {
    for point in 1.. {
        let w = World::new();
        let Some(_disk) = Mount::folding(&w) else {
            return;
        };
        w.repo("tool").file("Docs/a", "one").commit();
        w.declare(TOOL);
        w.epm("sync").ok();
        w.declare(&TOOL.replace("'v'", "'V'"));
        if w.with_env("EPM_FAILPOINT", point).epm("sync").succeeded() {
            return assert!(point > 5);
        }
        w.change("sync");
        assert!(
            w.files("").contains(&"V/Docs/a".to_owned()),
            "point {point}"
        );
    }
}

#[test]
#[cfg(debug_assertions)]
fn the_undo_of_a_rename_by_case_may_be_killed_at_any_point() {
    for point in 1.. {
        let w = World::new();
        let Some(_disk) = Mount::folding(&w) else {
            return;
        };
        w.repo("tool").file("a", "one").commit();
        w.declare(TOOL);
        w.epm("sync").ok();
        w.repo("tool").delete("a").file("A", "two").commit();
        w.epm("update").ok();
        if w.with_env("EPM_FAILPOINT", point).epm("undo").succeeded() {
            return assert!(point > 5);
        }
        w.change("sync");
        let names = w.files("v");
        let outcome = (names.concat(), w.read("v/a"));
        assert!(
            matches!((&*outcome.0, &*outcome.1), ("a", "one") | ("A", "two")),
            "point {point}: {outcome:?}"
        );
    }
}

#[test]
fn two_unicode_forms_of_a_name_collide_on_any_disk() {
    let w = World::new();
    w.repo("one").file("\u{c5}", "1").commit();
    w.repo("two").file("A\u{30a}", "2").commit();
    w.declare("one = { git = '../one', to = 'v' }\ntwo = { git = '../two', to = 'v' }");
    w.fails("sync").err(["both claim", "Unicode form"]);
}

#[track_caller]
fn warns_once(run: Run, words: &str) {
    assert_eq!(run.stderr.matches(words).count(), 1, "{run}");
}

/// Takes a script, a private file, a private block and a plain file from their first sync to their removal.
fn whole_life(w: &World, warning: &str) {
    let release = |text: &str| {
        w.repo("tool")
            .file("plain", text)
            .executable("script", text)
            .commit()
    };
    release("one\n");
    w.write("rc", "mine\n");
    w.declare(&format!(
        "{TOOL}
private = {{ git = '../tool', files = [
  {{ from = 'plain', to = 'secret', permissions = '600' }},
  {{ from = 'plain', to = 'rc', mode = 'block', permissions = '600' }},
] }}"
    ));
    warns_once(w.change("sync --yes"), warning);
    release("two\n");
    warns_once(w.change("update --yes"), warning);
    assert_eq!(
        [w.read("v/plain"), w.read("v/script"), w.read("secret")],
        ["two\n"; 3]
    );
    w.epm("undo").ok();
    assert_eq!(w.read("secret"), "one\n");
    w.change("remove tool private --yes");
    assert!(!w.has("v") && !w.has("secret"));
    assert_eq!(w.read("rc"), "mine\n");
}

#[test]
fn a_disk_without_modes_works_with_one_warning() {
    for chmod in ["ignore", "deny"] {
        let w = World::new();
        let Some(_disk) = Mount::without_modes(&w.0, chmod) else {
            return;
        };
        whole_life(&w, "keeps no file modes");
    }
}

#[test]
fn a_disk_without_flush_works_with_one_warning() {
    let w = World::new();
    let Some(_disk) = Mount::without_flush(&w) else {
        return;
    };
    whole_life(&w, "cannot flush");
}

#[test]
fn a_disk_without_locks_works_with_one_warning() {
    let Some(w) = World::new().with_failing(&["flock"], "ENOLCK") else {
        return;
    };
    whole_life(&w, "has no locks");
}

#[test]
fn a_flush_that_goes_wrong_is_still_an_error() {
    let Some(w) = World::new().with_failing(&["fdatasync"], "EIO") else {
        return;
    };
    w.write("src/a", "one");
    w.declare("own = { path = 'src' }");
    w.epm("sync").code(1).err(["failed to flush"]);
}

#[test]
fn only_the_home_may_be_without_modes() {
    let w = World::new();
    let Some(_disk) = Mount::without_modes(&w.home.0, "ignore") else {
        return;
    };
    w.repo("tool").file("a", "one").commit();
    w.declare(&format!("{TOOL}\nhome = {{ git = '../tool', to = '~/v' }}"));
    w.change("sync --yes");
    w.chmod("v/a", 0o755);
    w.repo("tool").file("a", "two").commit();
    w.epm("update --yes").code(3);
    assert_eq!([w.read("v/a"), w.home.read("v/a")], ["one", "two"]);
}

#[test]
fn a_fresh_clone_without_modes_owns_its_files_and_patches_no_mode() {
    let w = World::new();
    w.repo("tool")
        .file("a", "one\n")
        .file("b", "one\n")
        .commit();
    w.declare(TOOL);
    w.epm("sync").ok();
    w.delete(".epm");
    let Some(_disk) = Mount::without_modes(&w.0, "ignore") else {
        return;
    };
    w.change("sync");
    w.write("v/a", "mine\n");
    w.epm("patch tool").ok();
    let patch = w.read("patches/tool.patch");
    assert!(
        patch.contains("+mine") && !patch.contains("100755"),
        "{patch}"
    );
}
