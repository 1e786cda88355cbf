//! What each release has stored. The folders `fixtures/format-*` are never made again: every later epm must open
//! them. `fixtures/format-1-full/make.sh` shows what the project of `OldProject` went through.

use serde_json::json;

use crate::support::{Dir, Response, Server, World};

#[test]
fn a_project_of_the_first_format_opens_whole() {
    let w = World::new();
    w.repo("tool")
        .file("f", "one\n")
        .file("rc", "theirs\n")
        .file("part.json", r#"{"k": 1, "list": [2]}"#)
        .commit();
    let fixture = Dir(env!("CARGO_MANIFEST_DIR").into()).dir("fixtures/format-1");
    for (path, bytes) in fixture.snapshot().contents() {
        w.root
            .write(&path.to_str().unwrap().replace("dot-epm", ".epm"), bytes);
    }
    let run = w.sync("--locked").out(["Nothing to do"]).never("warning");
    assert!(w.take_log().is_empty(), "a hook ran again in {run}");
    assert_eq!(
        w.look("history --format json").json()["runs"]
            .as_array()
            .unwrap()
            .len(),
        4
    );
    w.epm("undo").ok().out(["add notes"]);
    assert!(!w.has("eps_packages/notes"));

    // The stored consent covers the hook, and the record knows what was displaced.
    w.change("remove tool");
    assert_eq!(w.take_log(), ["uninstall"]);
    assert_eq!(
        [".bashrc", ".profile", "settings.json"].map(|file| w.home.read(file)),
        ["mine", "mine\n", "{ \"k\": 0 }\n"]
    );
    assert!(!w.has("eps_packages"));
}

const ALL_PACKAGES: &str = "archive dots notes pack plugin steps tool";

/// For each release, the states in which it left the same project.
const RELEASES: [&str; 2] = ["fixtures/format-1-full", "fixtures/format-2"];

/// The machine of one of `RELEASES`, with an empty cache.
struct OldProject {
    w: World,
    /// Serves the archive package.
    _proxy: Server,
}

/// The packages' sources are the same for every release, and are kept with the first.
fn full_fixture() -> Dir {
    Dir(env!("CARGO_MANIFEST_DIR").into()).dir(RELEASES[0])
}

impl OldProject {
    fn settled() -> impl Iterator<Item = Self> {
        RELEASES.into_iter().map(Self::of)
    }

    fn of(release: &str) -> Self {
        let archive = std::fs::read(full_fixture().path("archive.tar.gz")).unwrap();
        let proxy = Server::proxy(move |_| Response::new(200, &[], archive.clone()));
        let w = World::new().with_env("http_proxy", &proxy.url);
        for name in ["tool", "plugin", "pack", "steps"] {
            w.repo(name)
                .files_of(&full_fixture().dir("upstream").dir(name))
                .commit();
        }
        unpack(&w, release, "settled");
        w.symlink("linked", "dots/linked")
            .write(".epm/.gitignore", "*\n");
        w.chmod(".epm", 0o700)
            .chmod(".claude/hooks/pack/start.sh", 0o755);
        w.home.chmod(".key", 0o600).chmod(".rendered", 0o600);
        Self { w, _proxy: proxy }
    }

    /// With the second commit of `tool` upstream, and the files of `state` over the settled ones.
    fn updating(state: &str) -> impl Iterator<Item = Self> {
        RELEASES.into_iter().map(|release| {
            let old = Self::of(release);
            old.w
                .repo("tool")
                .files_of(&full_fixture().dir("upstream/tool-2"))
                .delete("obsolete")
                .commit();
            unpack(&old.w, release, state);
            old
        })
    }
}

fn unpack(w: &World, release: &str, state: &str) {
    let states = Dir(env!("CARGO_MANIFEST_DIR").into()).dir(release);
    for (path, bytes) in states.dir(state).snapshot().contents() {
        w.root
            .write(&path.to_str().unwrap().replace("dot-epm", ".epm"), bytes);
    }
}

fn commands_in_history(w: &World) -> Vec<String> {
    let history = w.look("history --format json").ok().json();
    let runs = history["runs"].as_array().unwrap();
    runs.iter()
        .map(|run| run["command"].as_str().unwrap().to_owned())
        .collect()
}

#[track_caller]
fn assert_home_is_as_before_epm(w: &World) {
    assert_eq!(
        w.home.files(""),
        [".bashrc", ".profile", "config.toml", "settings.json"]
    );
    assert_eq!(w.home.read(".bashrc"), "mine\n");
    assert_eq!(w.home.read(".profile"), "mine\n");
    assert_eq!(w.home.read("config.toml"), "# mine\n[tool]\nown = true\n");
    assert_eq!(
        w.home.read("settings.json"),
        "{ \"k\": 0, \"list\": [1] }\n"
    );
}

#[track_caller]
fn assert_tool_is_updated(w: &World) {
    assert_eq!(w.locked("tool", "commit").unwrap(), w.repo("tool").head());
    assert_eq!(w.read("eps_packages/tool/version"), "2\n");
    assert_eq!(w.read("eps_packages/tool/obsolete"), "edited\n");
    assert!(w.read("eps_packages/tool/notes").starts_with("mine\n"));
    assert!(w.home.read(".bashrc").contains("theirs 2\n"));
    assert_eq!(
        w.home.json("settings.json"),
        json!({ "k": 2, "added": true, "list": [1, 3] })
    );
    assert_eq!(
        w.take_log(),
        [
            "install red large second-local-value",
            "configure red large second-local-value"
        ]
    );
}

#[test]
fn an_old_project_has_nothing_to_do() {
    for OldProject { w, _proxy } in OldProject::settled() {
        w.sync("").out(["Nothing to do"]).never("warning");
        assert!(w.take_log().is_empty());
        w.look("diff").ok().never("@@");
    }
}

#[test]
fn an_old_lockfile_passes_locked_untouched() {
    for OldProject { w, _proxy } in OldProject::settled() {
        let lockfile = || w.snapshot().only(|path| path.ends_with("eps.lock"));
        let before = lockfile();
        w.epm("lock --locked").ok();
        w.delete("eps_packages");
        let run = w.sync("--locked");
        before.assert_untouched(&lockfile(), run);
    }
}

#[test]
fn old_consent_covers_placing_everything_again() {
    for is_record_rewritten_first in [false, true] {
        for OldProject { w, _proxy } in OldProject::settled() {
            if is_record_rewritten_first {
                w.change("remove notes");
            }
            let shared = [
                ".mcp.json",
                ".claude/settings.json",
                ".claude/settings.local.json",
            ];
            let settings = shared.map(|path| w.json(path));
            let files = w.snapshot().without([".epm"]).files();
            for path in [
                "eps_packages",
                ".claude",
                ".mcp.json",
                "CLAUDE.local.md",
                "linked",
            ] {
                w.delete(path);
            }
            for path in w.home.files("") {
                w.home.delete(&path);
            }

            w.sync("").never("consent");
            assert_eq!(w.snapshot().without([".epm"]).files(), files);
            assert_eq!(shared.map(|path| w.json(path)), settings);
            assert_eq!(
                w.home.read(".rendered"),
                "token second-local-value in red\n"
            );
            assert_eq!(w.home.mode(".key"), 0o600);
            assert_eq!(w.read("eps_packages/tool/built"), "built\n");
        }
    }
}

#[test]
fn an_old_answer_spares_the_prompts_script() {
    for OldProject { w, _proxy } in OldProject::settled() {
        w.delete("CLAUDE.local.md");
        w.sync("");
        assert!(w.read("CLAUDE.local.md").contains("Made by somebody."));
        assert!(w.take_log().is_empty());
    }
}

#[test]
fn a_repair_of_an_old_project_runs_no_hook_again() {
    for OldProject { w, _proxy } in OldProject::settled() {
        w.delete("eps_packages/tool/version")
            .delete(".claude/settings.local.json");
        w.sync("");
        assert_eq!(w.read("eps_packages/tool/version"), "1\n");
        assert!(w.take_log().is_empty());
    }
}

#[test]
fn old_consent_covers_a_doctors_check() {
    for OldProject { w, _proxy } in OldProject::settled() {
        // The project has moved since it was made, so it counts as not synced.
        w.sync("");
        w.epm("doctor").ok().never("consent");
        assert_eq!(w.take_log(), ["check"]);
    }
}

#[test]
fn old_consent_does_not_cover_new_content() {
    for OldProject { w, _proxy } in OldProject::settled() {
        for (name, script) in [("tool", "rc"), ("plugin", "serve.sh"), ("pack", "start.sh")] {
            w.repo(name).file(script, "echo other\n").commit();
        }
        let run = w.epm("update tool plugin pack --format json").code(3);
        for name in ["tool", "plugin", "pack"] {
            assert_eq!(run.package(name)["held"], "consent", "{name}");
        }
        assert!(w.take_log().is_empty());
    }
}

#[test]
fn history_lists_old_runs_after_new_ones() {
    for OldProject { w, _proxy } in OldProject::settled() {
        let old = [
            "add notes",
            "sync --yes",
            "sync --yes",
            "patch tool",
            "sync --yes --force",
        ];
        assert_eq!(commands_in_history(&w), old);
        w.change("remove archive");
        let commands = commands_in_history(&w);
        assert_eq!(commands[0], "remove archive");
        assert_eq!(commands[1..], old);
    }
}

#[test]
fn undo_takes_back_every_old_run() {
    for is_record_rewritten_first in [false, true] {
        for OldProject { w, _proxy } in OldProject::settled() {
            if is_record_rewritten_first {
                w.change("remove plugin");
                w.epm("undo").ok();
            }

            // The history has `epm.toml` only as a sealed copy, because of the password in it.
            let declaration = w.read("epm.toml");
            let added = declaration
                .lines()
                .find(|line| line.starts_with("notes = "))
                .unwrap();
            w.epm("undo").ok().out(["add notes"]);
            assert_eq!(
                w.read("epm.toml"),
                declaration.replace(&format!("{added}\n"), "")
            );
            assert!(!w.has("eps_packages/notes"));

            w.epm("undo").ok();
            assert_eq!(w.home.read(".rendered"), "token first-local-value in red\n");
            assert_eq!(
                w.json(".claude/settings.local.json")["env"]["PACK_TOKEN"],
                "first-local-value"
            );

            w.epm("undo").ok();
            w.epm("undo").ok().out(["patch tool"]);
            assert!(!w.has("patches"));

            // With the patch gone, its line is an edit again, which an undo would not overwrite.
            w.replace("eps_packages/tool/notes", "mine", "one");
            w.epm("undo").ok();
            assert_home_is_as_before_epm(&w);
            assert!(!w.has("eps_packages") && !w.has(".claude"));
            assert!(commands_in_history(&w).is_empty());
            assert!(w.take_log().is_empty());
        }
    }
}

#[test]
fn an_old_uninstall_hook_gets_its_variables() {
    for is_record_rewritten_first in [false, true] {
        for OldProject { w, _proxy } in OldProject::settled() {
            if is_record_rewritten_first {
                w.change("remove notes");
            }
            w.change("remove tool");
            assert_eq!(w.take_log(), ["uninstall red large second-local-value"]);
        }
    }
}

#[test]
fn removal_restores_what_an_old_run_displaced() {
    for OldProject { w, _proxy } in OldProject::settled() {
        w.change(&format!("remove {ALL_PACKAGES}")).never("kept");
        assert_home_is_as_before_epm(&w);
        for path in [
            "eps_packages",
            ".claude",
            ".mcp.json",
            "CLAUDE.local.md",
            "linked",
        ] {
            assert!(!w.has(path), "{path}");
        }
    }
}

#[test]
fn an_old_saved_plan_is_applied() {
    for OldProject { w, _proxy } in OldProject::updating("planned") {
        w.epm("sync --plan update.plan --yes")
            .ok()
            .out(["kept: eps_packages/tool/obsolete"]);
        assert_tool_is_updated(&w);
        w.sync("--locked").out(["Nothing to do"]);
    }
}

#[test]
fn an_old_saved_plan_is_refused_once_the_disk_differs() {
    for OldProject { w, _proxy } in OldProject::updating("planned") {
        w.home.delete(".profile");
        w.fails("sync --plan update.plan --yes")
            .err(["no longer holds", "~/.profile"]);
    }
}

#[test]
fn an_old_killed_run_is_finished() {
    for OldProject { w, _proxy } in OldProject::updating("killed") {
        w.sync("--locked").never("consent");
        assert_tool_is_updated(&w);
        assert!(!w.has(".epm/journal"));
        w.change(&format!("remove {ALL_PACKAGES}"));
        assert_home_is_as_before_epm(&w);
    }
}

#[test]
fn an_old_project_stops_hiding_agents_md() {
    for OldProject { w, _proxy } in OldProject::settled() {
        w.write("AGENTS.md", "Ours.\n");
        w.sync("").never("consent");
        assert!(w.read("CLAUDE.local.md").contains("\n@AGENTS.md\n"));
    }
}

#[test]
fn old_files_move_to_where_the_tools_read_with_no_new_consent() {
    let w = World::new();
    let fixture = Dir(env!("CARGO_MANIFEST_DIR").into()).dir("fixtures/format-1-tools/settled");
    for (path, bytes) in fixture.snapshot().contents() {
        w.root
            .write(&path.to_str().unwrap().replace("dot-epm", ".epm"), bytes);
    }
    w.write(".epm/.gitignore", "*\n").chmod(".epm", 0o700);
    let w = w.with_env("CLAUDE_CONFIG_DIR", w.home.path("claude"));
    w.sync("").never("consent");
    assert_eq!(
        w.home.files(""),
        [
            ".agents/skills/know/SKILL.md",
            ".agents/skills/tidy/SKILL.md",
            ".agents/skills/tidy/agents/openai.yaml",
            ".codex/config.toml",
            ".copilot/mcp-config.json",
            ".copilot/skills/know/SKILL.md",
            ".copilot/skills/tidy/SKILL.md",
            "claude/.claude.json",
            "claude/commands/tidy.md",
            "claude/skills/know/SKILL.md"
        ]
    );
    assert!(w.root.has("config/ruler/ruler.toml"));
    w.change("remove kit");
    assert!(w.home.files("").is_empty());
}

/// The values that `epm.local.toml` has had, here and in `fixtures/format-1-full`.
const LOCAL_VALUES: [&str; 2] = ["first-local-value", "second-local-value"];

#[track_caller]
fn assert_no_local_value_is_stored(w: &World) {
    assert!(w.has(".epm/record"));
    for (path, bytes) in w.dir(".epm").snapshot().contents() {
        for value in LOCAL_VALUES {
            assert!(
                !String::from_utf8_lossy(bytes).contains(value),
                ".epm/{} holds {value}",
                path.display()
            );
        }
    }
}

/// Syncs `user` with each local value, removes it and undoes both, looking into `.epm/` after every run. `check` gets
/// the value that is in use after each sync and each undo.
fn live_with_local_values(w: &World, check: impl Fn(&str)) {
    for value in LOCAL_VALUES {
        w.write("epm.local.toml", format!("[vars]\ntoken = '{value}'\n"));
        w.sync("--yes");
        check(value);
        assert_no_local_value_is_stored(w);
    }
    w.change("remove user");
    assert_no_local_value_is_stored(w);
    for value in LOCAL_VALUES.into_iter().rev() {
        w.epm("undo").ok();
        check(value);
        assert_no_local_value_is_stored(w);
    }
}

fn with_hooks_that_log_the_token() -> World {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    let hooks = ["install", "configure", "uninstall"]
        .map(|hook| format!("hooks.{hook} = 'echo {hook} $EPM_VAR_TOKEN >> $LOG'"));
    w.declare(&format!(
        "user = {{ git = '../tool', {} }}",
        hooks.join(", ")
    ));
    w
}

#[test]
fn a_local_value_that_hooks_get_is_not_stored() {
    let w = with_hooks_that_log_the_token();
    live_with_local_values(&w, |_| assert!(w.has("eps_packages/user/f")));
    assert_eq!(
        w.take_log(),
        [
            "install first-local-value",
            "configure first-local-value",
            "configure second-local-value",
            "uninstall second-local-value"
        ]
    );
}

#[test]
fn a_local_value_in_a_rendered_file_is_not_stored() {
    for permissions in ["600", "644"] {
        let w = World::new();
        w.write("dots/t", "token {{ token }}\n");
        let rule =
            format!("from = 't', to = 'out', mode = 'template', permissions = '{permissions}'");
        w.declare(&format!(
            "user = {{ path = 'dots', files = [{{ {rule} }}] }}"
        ));
        live_with_local_values(&w, |value| {
            assert_eq!(w.read("out"), format!("token {value}\n"))
        });
    }
}

#[test]
fn a_local_value_in_a_packs_setting_is_not_stored() {
    let w = World::new();
    let components = "[{ id: settings, settingsFile: settings.json }, { id: step, shell: 'true' }]";
    w.repo("kit")
        .file(
            "techpack.yaml",
            format!("identifier: kit\nprompts: [{{ key: TOKEN, type: input }}]\ncomponents: {components}"),
        )
        .file("settings.json", r#"{"env": {"KEY": "__TOKEN__"}}"#)
        .commit();
    w.declare("user = { git = '../kit', targets = ['claude'] }");
    live_with_local_values(&w, |value| {
        assert_eq!(w.json(".claude/settings.local.json")["env"]["KEY"], value)
    });
}

#[test]
fn the_first_sync_of_an_old_project_clears_its_local_values() {
    for OldProject { w, _proxy } in OldProject::settled().chain(OldProject::updating("killed")) {
        w.epm("sync").ok();
        assert_no_local_value_is_stored(&w);
    }
}

#[test]
fn an_update_does_not_call_an_untouched_skill_changed() {
    let OldProject { w, _proxy } = OldProject::of("fixtures/format-2");
    w.repo("plugin").file("notes", "new\n").commit();
    w.look("plan --update plugin")
        .out(["plugin/notes"])
        .never("1 skill");
}
