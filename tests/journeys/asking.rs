//! `[ask]`: values that each machine supplies.

use crate::review::commit;
use crate::support::World;

fn asking() -> World {
    let w = World::new();
    w.write("src/t", "{{ email }} {{ size + 1 }}\n")
        .write("src/vpn", "vpn\n");
    w.declare(
        "home = { path = 'src', files = [\
           { from = 't', to = 'out', mode = 'template' }, { from = 'vpn', to = 'vpn', when = { vars = { work = true } } }] }\n\
         [ask]\nwork = { prompt = 'For work', default = false }\nemail = { prompt = 'Your email' }\nsize = { default = 11 }",
    );
    w
}

fn at_terminal(w: &World, command: &str, typed: &str) -> crate::support::Run {
    w.root.write("tmp/typed", typed);
    w.with_env("EPM", env!("CARGO_BIN_EXE_epm")).run(
        "sh",
        &format!("-c \"script -qec '$EPM {command}' /dev/null < ../tmp/typed\""),
    )
}

#[test]
fn with_no_terminal_a_default_is_used_and_a_missing_answer_is_named() {
    let w = asking();
    for command in ["sync --yes", "plan"] {
        w.fails(command)
            .err(["epm.toml:5:", "`email`", "--var email="]);
    }
    w.look("status").ok().out(["`email`"]);
    w.epm("lock").ok();
    w.sync("--var email=a@b");
    assert_eq!(w.read("out"), "a@b 12\n");
    assert!(!w.has("vpn") && !w.read("epm.local.toml").contains("size"));
    w.sync("");
}

#[test]
fn an_answer_takes_the_type_of_its_default_and_the_file_keeps_its_comments() {
    let w = asking();
    w.write(
        "epm.local.toml",
        "# mine\n[vars]\nemail = 'a@b' # private\n",
    );
    w.sync("--var work=true --var size=13");
    assert_eq!(
        w.read("epm.local.toml"),
        "# mine\n[vars]\nemail = 'a@b' # private\nwork = true\nsize = 13\n"
    );
    assert_eq!((w.mode("epm.local.toml"), w.has("vpn")), (0o600, true));
    w.change("install --var work=no");
    assert!(!w.has("vpn"));
    w.fails("sync --var size=hunter")
        .err(["`size`", "a number"])
        .never("hunter");
    w.fails("update --var emial=x")
        .err(["did you mean `email`"]);
}

#[test]
fn an_answer_is_in_no_report_and_no_stored_byte_and_undo_takes_it_back() {
    let w = asking();
    w.look("plan --var email=hunter1")
        .ok()
        .out(["epm.local.toml", ".gitignore"])
        .never("hunter");
    w.sync("--var email=hunter1").never("hunter");
    w.sync("--var=email=hunter2").never("hunter");
    w.look("history --format json").ok().never("hunter");
    w.run("grep", "-r hunter .epm ../state ../cache eps.lock")
        .code(1);
    w.epm("undo").ok().never("hunter");
    assert!(w.read("epm.local.toml").contains("hunter1"));
    w.epm("undo").ok();
    assert!(!w.has("epm.local.toml") && !w.has(".gitignore"));
}

#[test]
fn the_answers_are_kept_out_of_git() {
    for (before, after) in [
        ("build", "build\nepm.local.toml\n"),
        ("*.local.*\n", "*.local.*\n"),
        ("a\r\n", "a\r\nepm.local.toml\r\n"),
    ] {
        let w = asking();
        commit(&w);
        w.write(".gitignore", before);
        w.sync("--var email=a@b");
        assert_eq!(w.read(".gitignore"), after);
        assert!(!w.git("status --porcelain").contains("epm.local.toml"));
    }
    let w = asking();
    w.write("epm.local.toml", "");
    commit(&w);
    w.sync("--var email=a@b").err(["git rm --cached"]);
}

#[test]
fn a_terminal_is_asked_once_in_the_order_of_the_file_and_never_by_a_plan() {
    if !cfg!(target_os = "linux") {
        return crate::support::skip("the `script` of Linux");
    }
    let w = asking();
    at_terminal(&w, "plan", "").code(1).never("For work [");
    at_terminal(&w, "sync", "maybe\ny\n\na@b\n\n").ok().out([
        "For work [false]:",
        "true or false",
        "Your email:",
    ]);
    assert!(
        w.read("epm.local.toml")
            .ends_with("work = true\nemail = \"a@b\"\nsize = 11\n")
    );
    at_terminal(&w, "sync", "").ok().never("For work");
}

#[test]
fn the_var_of_add_is_still_the_packages() {
    let w = asking();
    w.write("more/a", "");
    w.change("add ./more --var colour=red --var email=a@b");
    assert!(w.read("epm.toml").contains("colour = \"red\""));
    assert!(!w.read("epm.local.toml").contains("colour"));
    assert_eq!(w.read("out"), "a@b 12\n");
}

#[test]
fn a_review_takes_the_defaults_and_no_answer_of_this_machine() {
    let w = asking();
    w.sync("--var email=hunter --var size=1");
    commit(&w);
    w.replace("epm.toml", "11", "20");
    w.epm("plan --base HEAD")
        .ok()
        .out(["+${email} 21"])
        .never("hunter");
}
