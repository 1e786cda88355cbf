//! Sources that are encrypted with age, and `track --encrypt`.

use crate::secrets::{MARKER, assert_kept, discreetly};
use crate::support::{World, skip};

const KEY: &str = "state/epm/age.key";

/// A project that tracks `~/.rc` as it is, and `~/.netrc` encrypted.
fn tracking() -> World {
    let w = World::new();
    w.home
        .write(".rc", "rc\n")
        .write(".netrc", format!("password {MARKER}\n"))
        .chmod(".netrc", 0o644);
    w.declare("");
    w.change("track ~/.rc");
    w.change("track --encrypt ~/.netrc")
        .err(["age.key", "back it up"])
        .never(MARKER);
    w
}

/// Another machine with the same project, and no key.
fn second_machine(first: &World) -> World {
    let w = World::new();
    w.write("epm.toml", first.read("epm.toml"));
    for file in first.files("home") {
        w.dir("home").write(&file, first.dir("home").read(&file));
    }
    w
}

fn has(w: &World, program: &str) -> bool {
    let is_there = w
        .run("sh", &format!("-c 'command -v {program}'"))
        .succeeded();
    if !is_there {
        skip(program);
    }
    is_there
}

#[test]
fn tracking_encrypts_the_source_and_makes_the_file_private() {
    let w = tracking();
    assert_eq!(w.files("home"), [".netrc.age", ".rc"]);
    assert_eq!(w.home.files("."), [".netrc", ".rc"]);
    assert_eq!((w.home.mode(".netrc"), w.root.mode(KEY)), (0o600, 0o600));
    assert!(
        w.read("epm.toml")
            .contains(r#"{ from = ".netrc.age", to = "~/.netrc", encrypted = true }"#)
    );
    assert!(w.read("epm.toml").contains(r#"recipients = ["age1"#));
    assert_kept(&w, &["home/.netrc"]);
    discreetly(&w, "undo").ok();
    assert_eq!((w.files("home").len(), w.home.mode(".netrc")), (1, 0o644));
    assert_kept(&w, &["home/.netrc"]);
}

#[test]
fn an_edit_goes_back_encrypted() {
    let w = tracking();
    let edit = format!("{MARKER} and more\n");
    w.home.write(".netrc", &edit);
    w.epm("status").ok().out(["epm track ~/.netrc"]);
    assert_kept(&w, &["home/.netrc"]);
    w.change("track").never(MARKER);
    assert_kept(&w, &["home/.netrc"]);
    w.home.delete(".netrc");
    w.sync("--yes");
    assert_eq!(w.home.read(".netrc"), edit);
}

#[test]
fn untracking_leaves_the_plain_file() {
    let w = tracking();
    w.change("untrack ~/.netrc");
    assert!(
        w.home.read(".netrc").contains(MARKER)
            && !w.has("home/.netrc.age")
            && !w.read("epm.toml").contains("netrc")
    );
    assert_kept(&w, &["home/.netrc"]);
}

#[test]
fn a_tracked_file_can_become_encrypted() {
    let w = tracking();
    w.home.write(".rc", MARKER);
    w.change("track --encrypt ~/.rc").err(["git's history"]);
    assert_eq!(w.files("home"), [".netrc.age", ".rc.age"]);
    assert_kept(&w, &["home/.netrc", "home/.rc"]);
    w.home.delete(".rc");
    w.sync("--yes");
    assert_eq!(w.home.read(".rc"), MARKER);
}

#[test]
fn new_files_of_an_encrypted_folder_are_encrypted() {
    let w = tracking();
    w.home
        .write(".keys/one", MARKER)
        .write(".keys/run", "#!/bin/sh")
        .chmod(".keys/run", 0o755);
    w.change("track --encrypt ~/.keys");
    w.home.write(".keys/two", MARKER);
    w.change("track");
    assert_eq!(w.files("home/.keys"), ["one.age", "run.age", "two.age"]);
    w.home.delete(".keys");
    w.sync("--yes");
    assert_eq!(w.home.files(".keys"), ["one", "run", "two"]);
    assert_eq!(
        (w.home.mode(".keys/two"), w.home.mode(".keys/run")),
        (0o600, 0o700)
    );
    assert_kept(&w, &["home/.netrc", "home/.keys/one", "home/.keys/two"]);
}

#[test]
fn a_machine_without_the_key_holds_the_package_and_syncs_the_rest() {
    let first = tracking();
    let w = second_machine(&first);
    w.write("other/file", "").write(
        "epm.toml",
        w.read("epm.toml") + "\n[packages.other]\npath = \"other\"\nto = \"placed\"\n",
    );
    w.sync_held("--yes")
        .out(["lacks the key", ".netrc.age", "EPM_AGE_IDENTITY"]);
    assert_eq!(w.plan("").package("home")["held"], "key");
    assert!(w.has("placed/file") && w.home.files(".").is_empty());
    w.epm("status").ok().out(["lacks the key"]);
    for identity in [first.root.path(KEY).to_string(), first.root.read(KEY)] {
        w.with_env("EPM_AGE_IDENTITY", identity).sync("--yes");
        assert!(w.home.read(".netrc").contains(MARKER));
        w.home.delete(".netrc");
    }
}

#[test]
fn age_reads_what_epm_writes_and_what_it_displaces() {
    let w = tracking();
    if !has(&w, "age") {
        return;
    }
    w.run("age", &format!("-d -i ../{KEY} home/.netrc.age"))
        .ok()
        .out([MARKER]);
    w.home.write(".netrc", format!("my edit, {MARKER}"));
    discreetly(&w, "sync --yes --force").ok();
    assert_kept(&w, &["home/.netrc"]);
    w.run(
        "sh",
        "-c 'age -d -i ../state/epm/displaced.key .epm/displaced/.netrc.sealed/*'",
    )
    .ok()
    .out(["my edit"]);
}

#[test]
fn epm_reads_what_age_writes_binary_or_armored() {
    let w = tracking();
    if !has(&w, "age") {
        return;
    }
    w.root.write("plain", format!("{MARKER} {{{{ 1 + 1 }}}}"));
    w.mkdir("kit");
    w.run("age", &format!("-e -i ../{KEY} -o kit/copy.age ../plain"))
        .ok();
    w.run(
        "age",
        &format!("-e -a -i ../{KEY} -o kit/template.age ../plain"),
    )
    .ok();
    w.declare("kit = { path = 'kit', files = [{ from = 'copy.age', to = 'out/', encrypted = true }, { from = 'template.age', to = 'out/', mode = 'template', encrypted = true }] }");
    w.sync("--yes");
    assert_eq!(w.read("out/copy"), w.root.read("plain"));
    assert_eq!(
        (w.read("out/template"), w.mode("out/template")),
        (format!("{MARKER} 2"), 0o600)
    );
    w.root.write(
        "plain",
        format!("\n{{{{ {} }}}} {MARKER}", MARKER.replace('-', "_")),
    );
    w.run(
        "age",
        &format!("-e -i ../{KEY} -o kit/template.age ../plain"),
    )
    .ok();
    w.fails("sync").err(["template.age:2"]).never("m4rk3r");
}

#[test]
fn an_ssh_key_serves_where_there_is_no_age_key() {
    let w = World::new();
    if !has(&w, "ssh-keygen") || !has(&w, "age") {
        return;
    }
    w.home.write(".netrc", MARKER).mkdir(".ssh");
    w.run(
        "ssh-keygen",
        "-q -t ed25519 -N '' -f ../home/.ssh/id_ed25519",
    )
    .ok();
    w.write(
        "epm.toml",
        format!(
            "project.recipients = ['{}']\n",
            w.home.read(".ssh/id_ed25519.pub").trim()
        ),
    );
    w.change("track --encrypt ~/.netrc").never("Adding");
    assert!(!w.root.has(KEY));
    w.run("age", "-d -i ../home/.ssh/id_ed25519 home/.netrc.age")
        .ok()
        .out([MARKER]);
}

#[test]
fn encrypting_again_lets_a_new_recipient_read() {
    let (w, other) = (tracking(), tracking());
    let key = other.root.read(KEY);
    let public = key
        .split_whitespace()
        .find(|word| word.starts_with("age1"))
        .unwrap();
    w.replace(
        "epm.toml",
        "recipients = [",
        &format!("recipients = [\"{public}\", "),
    );
    w.change("track --encrypt ~/.netrc");
    let second = second_machine(&w);
    second.root.write(KEY, &key);
    second.sync("--yes");
    assert!(second.home.read(".netrc").contains(MARKER));
}

#[test]
fn an_update_of_a_fetched_package_leaves_no_trace_and_takes_no_patch() {
    let w = tracking();
    w.repo("kit")
        .file("key.age", w.read("home/.netrc.age"))
        .commit();
    w.write(
        "epm.toml",
        w.read("epm.toml") + "\n[packages.kit]\ngit = '../kit'\nfiles = [{ from = 'key.age', to = 'key', encrypted = true }]\n",
    );
    w.sync("--yes");
    w.home.write(".netrc", format!("new {MARKER}"));
    w.change("track");
    w.repo("kit")
        .file("key.age", w.read("home/.netrc.age"))
        .commit();
    discreetly(&w, "plan --update --diff").ok();
    discreetly(&w, "update").ok();
    assert!(w.read("key").starts_with("new"));
    discreetly(&w, "undo").ok();
    assert!(w.read("key").starts_with("password"));
    w.write("key", format!("edited {MARKER}"));
    discreetly(&w, "patch kit").code(1);
    assert_kept(&w, &["home/.netrc", "project/key"]);
}

#[test]
fn a_hook_cannot_print_a_decrypted_file() {
    let w = tracking();
    w.replace(
        "epm.toml",
        "gitignore = true",
        "gitignore = true\nhooks.install = 'cat ~/.netrc; echo \"is: $(cut -c10- ~/.netrc)\"; exit 1'",
    );
    discreetly(&w, "sync --yes").code(1).err(["is: (secret)"]);
}

#[test]
fn a_source_that_is_no_age_file_and_a_mode_that_cannot_decrypt_are_errors() {
    let w = tracking();
    w.write("home/.netrc.age", MARKER);
    w.fails("sync")
        .err(["cannot decrypt `.netrc.age`", "not an age file"])
        .never(MARKER);
    w.replace(
        "epm.toml",
        "encrypted = true",
        "encrypted = true, mode = \"link\"",
    );
    w.fails("sync").err(["epm.toml", "`encrypted`"]);
}

#[test]
fn an_encrypted_seed_is_placed_once() {
    let w = tracking();
    w.home.write(".seed", MARKER);
    w.change("track --encrypt --mode seed ~/.seed");
    let second = second_machine(&w).with_env("EPM_AGE_IDENTITY", w.root.path(KEY));
    second.sync("--yes");
    assert_eq!(
        (
            second.home.read(".seed").as_str(),
            second.home.mode(".seed")
        ),
        (MARKER, 0o600)
    );
    second.home.write(".seed", format!("{MARKER}, grown"));
    second.sync("");
    second.change("track ~/.seed");
    assert_kept(&second, &["home/.netrc", "home/.seed"]);
}
