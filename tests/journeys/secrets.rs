//! `[secrets]`: values from a command or the environment, which reach files and hooks and nothing else.

use crate::support::{Run, World};

pub const MARKER: &str = "m4rk3r-0f-th3-s3cr3t";

/// Runs epm as talkative as it gets, and sees that it does not say the marker.
#[track_caller]
pub fn discreetly(w: &World, args: &str) -> Run {
    w.with_env("EPM_LOG", "trace")
        .epm(&format!("-v {args}"))
        .never(MARKER)
}

/// No report shows the marker, and no file but the `holders` has it, or the hash of one of them.
#[track_caller]
pub fn assert_kept(w: &World, holders: &[&str]) {
    for args in [
        "plan --diff",
        "plan --diff --force --format json",
        "plan --diff --format markdown",
        "plan --force --out ../saved.json",
        "diff",
        "diff --format json",
        "status",
        "list",
        "history",
        "history --format json",
    ] {
        discreetly(w, args);
    }
    let disk = w.root.snapshot();
    let mut traces = vec![MARKER.as_bytes().to_vec()];
    for holder in holders {
        let hash = blake3::hash(w.root.read(holder).as_bytes());
        traces.extend([
            hash.as_bytes().to_vec(),
            hash.to_hex().as_bytes()[..16].to_vec(),
        ]);
    }
    for (path, bytes) in disk
        .contents()
        .filter(|(path, _)| !holders.contains(&path.to_str().unwrap()))
    {
        let all = [path.to_str().unwrap().as_bytes(), bytes].concat();
        for trace in &traces {
            assert!(
                !all.windows(trace.len()).any(|window| window == trace),
                "{path:?} holds a trace of the secret"
            );
        }
    }
}

/// The command of `token` notes each run, and prints `../vault`.
fn project(template: &str, more: &str) -> World {
    let w = World::new();
    w.root.write("vault", format!("{MARKER}\n"));
    w.program("vault", "echo asked >>$LOG; cat ../vault");
    w.write("dots/rc", template).write("dots/plain", "{{ greeting }}\n").write("epm.toml", format!(r#"[vars]
greeting = "hello"

[secrets]
token = {{ command = "vault" }}
pin = {{ env = "PIN" }}

[packages.dots]
path = "dots"
files = [{{ from = "rc", to = "out/rc", mode = "template" }}, {{ from = "plain", to = "out/plain", mode = "template" }}]
{more}
"#));
    w
}

fn synced() -> World {
    let w = project("a={{ token }} b={{ secrets.token }}\n", "");
    w.sync("--yes").never(MARKER);
    assert_eq!(w.take_log(), ["asked"]);
    w
}

#[test]
fn a_template_gets_a_secret_by_either_name_and_is_private() {
    let w = synced();
    assert_eq!(w.read("out/rc"), format!("a={MARKER} b={MARKER}\n"));
    assert_eq!(w.mode("out/rc"), 0o600);
    assert_ne!(w.mode("out/plain"), 0o600);
}

#[test]
fn the_command_needs_consent() {
    let w = project("{{ token }}", "");
    w.epm("sync")
        .code(3)
        .out(["run, to get the secret `token`: vault"]);
    assert!(w.take_log().is_empty() && !w.has("out"));
    w.epm("sync --yes --no-hooks")
        .code(1)
        .err(["`token`", "--no-hooks"]);
    assert!(w.take_log().is_empty());
}

#[test]
fn the_command_runs_only_when_its_file_must_be_written() {
    let w = synced();
    w.replace("epm.toml", "hello", "bye").write("dots/new", "");
    w.sync("");
    assert_eq!(w.read("out/plain"), "bye\n");
    assert!(w.take_log().is_empty());
    w.delete("out/rc");
    w.sync("");
    assert_eq!(w.take_log(), ["asked"]);
    w.write(
        "dots/rc",
        "{% if token %}{{ (token | split('-'))[1] | upper }}{% endif %}",
    );
    w.sync("");
    assert_eq!((w.read("out/rc").as_str(), w.take_log().len()), ("0F", 1));
}

#[test]
fn a_branch_that_is_not_taken_runs_no_command() {
    let w = project("{% if os == 'none' %}{{ token }}{% endif %}token\n", "");
    w.sync("");
    assert!(w.take_log().is_empty());
}

#[test]
fn a_refresh_rewrites_a_file_whose_secret_has_changed() {
    let w = synced();
    w.root.write("vault", "new\n");
    w.sync("");
    assert!(w.read("out/rc").contains(MARKER));
    w.change("sync --refresh-secrets");
    assert_eq!(
        (w.read("out/rc").as_str(), w.take_log().len()),
        ("a=new b=new\n", 1)
    );
    let before = w.dir("out").snapshot();
    let run = w.change("sync --refresh-secrets");
    before.assert_untouched(&w.dir("out").snapshot(), run);
}

#[test]
fn a_variable_is_needed_only_to_write_its_file() {
    let w = project("{{ pin }}", "");
    w.fails("sync").err(["`pin`", "`PIN` is not set"]);
    w.with_env("PIN", MARKER).sync("");
    assert_kept(&w.with_env("PIN", MARKER), &["vault", "project/out/rc"]);
    w.sync("");
    assert_eq!(
        (w.read("out/rc").as_str(), w.mode("out/rc")),
        (MARKER, 0o600)
    );
    w.with_env("PIN", "1234").sync("");
    assert_eq!(w.read("out/rc"), "1234");
}

#[test]
fn nothing_shows_or_stores_the_value_whatever_is_done() {
    let w = synced();
    let holders = ["vault", "project/out/rc"];
    assert_kept(&w, &holders);
    let edit = format!("mine {MARKER}\n");
    w.write("out/rc", &edit).chmod("out/rc", 0o644);
    discreetly(&w, "sync").code(3);
    assert!(w.take_log().is_empty());
    assert_kept(&w, &holders);
    discreetly(&w, "sync --force")
        .ok()
        .out([".epm/displaced/rc.sealed"]);
    assert_kept(&w, &holders);
    discreetly(&w, "undo").ok();
    assert_eq!(w.read("out/rc"), edit);
    assert_kept(&w, &holders);
    discreetly(&w, "sync --force").ok();
    discreetly(&w, "remove dots").ok();
    assert_kept(&w, &["vault"]);
    discreetly(&w, "undo").ok();
    assert_eq!(w.mode("out/rc"), 0o600);
    assert_kept(&w, &holders);
}

#[test]
fn a_file_that_others_may_read_still_has_no_diff() {
    let w = project("{{ token }}\n", "");
    w.replace(
        "epm.toml",
        r#"to = "out/rc","#,
        r#"to = "out/rc", permissions = "644","#,
    );
    w.sync("--yes");
    assert_eq!(w.mode("out/rc"), 0o644);
    w.write("dots/rc", "no more\n");
    assert_kept(&w, &["vault", "project/out/rc"]);
    w.write("out/rc", format!("{MARKER} edited\n"));
    assert_kept(&w, &["vault", "project/out/rc"]);
}

#[test]
fn an_equal_file_that_was_there_is_no_conflict() {
    let w = project("{{ token }}", "");
    w.write("out/rc", MARKER);
    w.change("sync --yes");
    assert_eq!(w.mode("out/rc"), 0o600);
    assert_kept(&w, &["vault", "project/out/rc"]);
}

#[test]
fn a_template_error_does_not_quote_the_value() {
    let w = project(
        "\n{{ 1 is divisibleby(token) }}{{ token | int }}{{ env[token] }}",
        "",
    );
    discreetly(&w, "sync --yes").code(1).err(["dots/rc:2"]);
    assert_kept(&w, &["vault"]);
}

#[test]
fn a_command_that_fails_holds_only_its_packages() {
    let w = project(
        "{{ token }}",
        "[packages.other]\npath = \"other\"\nto = \"placed\"",
    );
    w.write("other/file", "");
    w.program(
        "vault",
        "cat ../vault; cat ../vault >&2; echo it is locked >&2; exit 2",
    );
    discreetly(&w, "sync --yes")
        .code(1)
        .err(["cannot get the secret `token`", "it is locked"]);
    assert!(w.has("placed/file") && !w.has("out"));
}

#[test]
fn a_hook_gets_the_secrets_that_it_names_and_cannot_print_them() {
    let w = project(
        "",
        "hooks = { install = 'echo \"got ${EPM_VAR_TOKEN}\"', configure = 'sh set-up', uninstall = 'echo $EPM_VAR_TOKEN >../got' }",
    );
    w.write(
        "dots/set-up",
        "echo $EPM_VAR_TOKEN >../got; echo x${EPM_VAR_TOKEN}x",
    );
    discreetly(&w, "sync --yes").ok().err(["got (secret)"]);
    assert_eq!(w.take_log(), ["asked"]);
    for args in ["configure dots", "sync --refresh-secrets", "remove dots"] {
        w.delete("got");
        assert_kept(&w, &["vault"]);
        discreetly(&w, args).ok();
        assert_eq!(
            (w.read("got").trim(), w.take_log().len()),
            (MARKER, 1),
            "{args}"
        );
    }
}

#[test]
fn a_hook_that_names_no_secret_gets_none() {
    let w = project("", "hooks.install = 'env >../got'");
    w.sync("--yes");
    assert!(w.take_log().is_empty() && !w.read("got").contains(MARKER));
}

#[test]
fn a_fetched_package_gets_a_secret_only_with_consent_that_names_it() {
    for (template, rest) in [
        ("{{ pin }}", ""),
        ("{{ env.PIN }}", ""),
        ("", ", hooks.install = 'echo $EPM_VAR_PIN'"),
    ] {
        let w = World::new().with_env("PIN", MARKER);
        w.repo("kit").file("rc", template).commit();
        w.write(
            "epm.toml",
            format!("secrets.pin.env = 'PIN'\npackages.kit = {{ git = '../kit', files = [{{ from = 'rc', to = 'rc', mode = 'template' }}]{rest} }}"),
        );
        w.epm("sync").code(3).out(["use your secret `pin`"]);
        assert!(!w.has("rc"));
        w.sync("--yes").never(MARKER);
        w.repo("kit").file("rc", format!("new {template}")).commit();
        w.epm("update").code(3).out(["use your secret `pin`"]);
    }
}

#[test]
fn a_fetched_packages_hook_does_not_inherit_a_secrets_variable() {
    let w = World::new().with_env("PIN", MARKER);
    w.repo("kit").file("rc", "").commit();
    w.write(
        "epm.toml",
        "secrets.pin.env = 'PIN'\npackages.kit = { git = '../kit', hooks.install = 'echo \"[$PIN]\" >>$LOG' }",
    );
    w.sync("--yes");
    assert_eq!(w.take_log(), ["[]"]);
}

#[test]
fn two_packages_share_one_run_of_the_command() {
    let w = project(
        "{{ token }}",
        "[packages.more]\npath = \"dots\"\nfiles = [{ from = \"rc\", to = \"more\", mode = \"template\" }]",
    );
    w.sync("--yes");
    assert_eq!((w.read("more").as_str(), w.take_log().len()), (MARKER, 1));
}

#[test]
fn a_saved_plan_runs_the_command_when_it_is_applied() {
    let w = project("{{ token }}", "");
    w.epm("plan --out ../saved.json").ok();
    assert!(w.take_log().is_empty());
    w.change("sync --yes --plan ../saved.json");
    assert_eq!(w.read("out/rc"), MARKER);
}

#[test]
fn a_secret_needs_one_source_and_cannot_be_written_out() {
    let w = World::new();
    for keys in [
        "{}",
        "{ command = 'a', env = 'B' }",
        "{ command = '' }",
        &format!("'{MARKER}'"),
    ] {
        w.write("epm.toml", format!("[secrets]\ntoken = {keys}\n"));
        w.fails("sync").err(["epm.toml:2", "`token`"]).never(MARKER);
    }
}

#[test]
fn forcing_one_path_gets_its_secret_while_another_conflict_stays() {
    let w = synced();
    w.write("out/rc", "mine").write("out/plain", "mine");
    discreetly(&w, "sync --force out/rc").code(3);
    assert!(w.read("out/rc").contains(MARKER));
    assert_eq!(
        (w.read("out/plain").as_str(), w.take_log().len()),
        ("mine", 1)
    );
}

#[test]
fn a_secret_that_an_included_file_reads_makes_the_whole_file_secret() {
    let w = project("{% include 'part' %}", "");
    w.write("dots/part", "{{ secrets.token }}");
    w.sync("--yes");
    assert_eq!(
        (w.read("out/rc").as_str(), w.mode("out/rc")),
        (MARKER, 0o600)
    );
}
