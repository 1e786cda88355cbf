//! Folders that a package claims for their own sake.

use crate::support::World;

fn with_rule(rule: &str) -> World {
    let w = World::new();
    w.write("p/f", "one\n");
    w.declare(&format!("p = {{ path = 'p', files = [{rule}] }}"));
    w
}

const PRIVATE: &str = "{ to = '~/a/keys', mode = 'folder', permissions = '700' }";

#[test]
fn a_claimed_folder_goes_with_its_package() {
    let w = with_rule(PRIVATE);
    w.look("plan")
        .ok()
        .out(["+ ~/a/keys/ (mode 700)", "write outside the project"]);
    w.sync("--yes");
    assert_eq!(w.home.mode("a/keys"), 0o700);
    w.change("remove p").out(["- ~/a/keys/"]);
    assert!(!w.home.has("a"));
}

#[test]
fn a_folder_of_the_users_gets_its_permissions_back() {
    let w = with_rule(PRIVATE);
    w.home.mkdir("a/keys");
    w.home.chmod("a/keys", 0o750);
    w.sync("--yes");
    assert_eq!(w.home.mode("a/keys"), 0o700);
    w.change("remove p");
    assert_eq!(w.home.mode("a/keys"), 0o750);
    w.epm("undo").ok();
    assert_eq!(w.home.mode("a/keys"), 0o700);
}

#[test]
fn a_claimed_folder_that_was_deleted_or_opened_up_is_repaired() {
    let w = with_rule(PRIVATE);
    w.sync("--yes");
    w.home.chmod("a/keys", 0o755);
    w.sync("");
    assert_eq!(w.home.mode("a/keys"), 0o700);
    w.home.delete("a");
    w.sync("").out(["missing"]);
    assert_eq!(w.home.mode("a/keys"), 0o700);
}

#[test]
fn a_claimed_folder_outlasts_the_files_in_it() {
    let folder = "{ to = 'out', mode = 'folder' }";
    let w = with_rule(&format!("{folder}, {{ from = 'f', to = 'out/f' }}"));
    w.sync("");
    w.declare(&format!("p = {{ path = 'p', files = [{folder}] }}"));
    w.sync("");
    assert!(w.has("out") && !w.has("out/f"));
}

#[test]
fn what_the_user_put_in_a_claimed_folder_stays() {
    let w = with_rule("{ to = 'out', mode = 'folder' }");
    w.sync("");
    w.write("out/mine", "mine");
    w.change("remove p");
    assert_eq!(w.read("out/mine"), "mine");
}

#[test]
fn a_file_in_place_of_a_claimed_folder_is_a_conflict() {
    let w = with_rule("{ to = 'out', mode = 'folder' }");
    w.write("out", "mine");
    w.sync_held("").out(["where a folder is needed"]);
    w.change("sync --force").out([".epm/displaced/"]);
    w.epm("undo").ok();
    assert_eq!(w.read("out"), "mine");
}

#[test]
fn a_folder_rule_that_makes_no_sense_is_refused() {
    for (rule, words) in [
        ("{ from = 'f', to = 'o', mode = 'folder' }", "remove `from`"),
        ("{ to = 'o' }", "no `from`"),
        (
            "{ to = 'o', mode = 'folder', permissions = '600' }",
            "enter it",
        ),
        ("{ to = '.git/x', mode = 'folder' }", "belongs to git"),
        (
            "{ to = 'o', mode = 'folder' }, { from = 'f', to = 'o' }",
            "do not mix",
        ),
    ] {
        with_rule(rule).fails("sync").err([words]);
    }
}
