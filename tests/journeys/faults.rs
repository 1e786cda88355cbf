//! Damaged state, failing networks, signals and other runs.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::support::{Response, Server, World, eventually};

fn synced() -> World {
    let w = World::new();
    w.repo("tool").file("a", "one").file("b/c", "two").commit();
    w.change("add ../tool");
    w
}

#[test]
fn each_cache_file_may_be_deleted_cut_or_scrambled() {
    let damages: [fn(Vec<u8>) -> _; 4] = [
        |_| None,
        |_| Some(vec![]),
        |bytes| Some(bytes[..bytes.len() / 2].to_vec()),
        |bytes| Some(bytes.iter().map(|byte| byte ^ 1).collect()),
    ];
    for index in 0..synced().root.files("cache").len() {
        for damage in damages {
            let w = synced();
            let (cache, placed) = (w.root.dir("cache"), w.dir("eps_packages").snapshot());
            let file = &cache.files("")[index];
            let damaged = damage(std::fs::read(cache.path(file)).unwrap());
            cache.delete(file);
            damaged
                .into_iter()
                .for_each(|bytes| _ = cache.write(file, bytes));
            println!("{file}");
            w.delete("eps_packages/tool/a");
            w.epm("sync").ok();
            placed.assert_same(&w.dir("eps_packages").snapshot());
            w.repo("tool").file("a", "new").commit();
            w.epm("update").ok();
            assert_eq!(w.read("eps_packages/tool/a"), "new");
        }
    }
}

#[test]
fn a_damaged_record_costs_the_user_nothing() {
    for record in [None, Some(&b""[..]), Some(b"epm-state 1\nnonsense")] {
        let w = synced();
        w.write("eps_packages/tool/a", "mine")
            .write("eps_packages/tool/data", "mine");
        _ = record.map_or_else(|| w.delete(".epm"), |bytes| w.write(".epm/record", bytes));
        w.epm("sync").code(3);
        w.change("remove tool");
        assert_eq!(w.files("eps_packages/tool"), ["a", "data"]);
    }
}

#[test]
fn a_record_from_a_newer_epm_is_left_alone() {
    let w = synced();
    w.write(".epm/record", "epm-state 99\n");
    w.fails("sync").err(["newer"]).never("damaged");
}

#[test]
fn only_a_broken_transfer_is_tried_again() {
    for (status, failures, succeeds) in [(503, 2, true), (403, 1, false), (404, 1, false)] {
        let w = World::new();
        w.repo("tool").file("f", "x").commit();
        let (root, asked) = (w.root.clone(), AtomicUsize::new(0));
        let server = Server::http(move |request| {
            if asked.fetch_add(1, Ordering::SeqCst) < failures {
                Response::new(status, &[], "")
            } else {
                Response::git(&root, request)
            }
        });
        assert_eq!(
            w.epm(&format!("add {}/tool", server.url)).succeeded(),
            succeeds,
            "{status}"
        );
    }
}

#[test]
fn ctrl_c_stops_a_run_where_the_next_can_go_on() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.declare(
        "a = { git = '../tool', hooks.install = 'echo a >> $LOG' }
        b = { git = '../tool', after = ['a'], hooks.install = 'test -e $TMPDIR/again || { kill -INT $PPID; sleep 300; }; echo b >> $LOG' }",
    );
    w.epm("sync --yes").code(130).err(["interrupted"]);
    w.root.write("tmp/again", "");
    w.sync("");
    assert_eq!(w.take_log(), ["a", "b"]);
}

#[test]
fn an_interrupted_fetch_is_finished_by_the_next_run() {
    for signal in ["INT", "KILL"] {
        let w = World::new();
        w.repo("tool").file("f", "x").commit();
        w.declare("tool = { git = '../tool' }");
        w.program(
            "git",
            &format!("$TEST_REAL_GIT \"$@\"; rm $XDG_CACHE_HOME/epm/*/*/objects/pack/*.idx; kill -{signal} $PPID"),
        );
        assert!(!w.epm("sync").succeeded());
        w.root.delete("bin/git");
        w.sync("");
        assert_eq!(w.read("eps_packages/tool/f"), "x");
    }
}

#[test]
fn a_failed_write_leaves_a_state_that_completes() {
    let w = World::new().with_env("EPM", env!("CARGO_BIN_EXE_epm"));
    w.repo("tool")
        .file("small", "x")
        .file("large", "x".repeat(1 << 20))
        .commit();
    w.declare("tool = { git = '../tool' }");
    w.epm("lock").ok();
    w.run("sh", "-c 'ulimit -f 100; $EPM sync'")
        .code(1)
        .err(["eps_packages/tool/large"]);
    assert!(!w.has("eps_packages"));
    w.run("sh", "-c '{ $EPM sync 2>&1; echo $? >> $LOG; } | true'")
        .ok();
    assert_eq!(w.take_log(), ["0"]);
    w.look("plan --check").ok();
}

#[test]
fn concurrent_projects_all_finish_despite_what_they_share() {
    let w = World::new();
    for name in ["a", "b"] {
        w.repo(name).file("f", format!("echo {name}\n")).commit();
    }
    let projects: Vec<World> = (0..4)
        .map(|index| w.with_project(&format!("p{index}")))
        .collect();
    for (index, project) in projects.iter().enumerate() {
        let [first, second] = if index % 2 == 0 {
            ["a", "b"]
        } else {
            ["b", "a"]
        };
        project.declare(&format!(
            "x{index} = {{ git = '../{first}', files = [{{ from = 'f', to = '~/.bashrc', mode = 'block' }}] }}\ny = {{ git = '../{second}' }}"
        ));
    }
    std::thread::scope(|scope| {
        projects
            .iter()
            .for_each(|project| _ = scope.spawn(|| project.epm("sync --yes").ok()))
    });
    assert_eq!(w.home.read(".bashrc").matches("echo").count(), 4);
    projects
        .iter()
        .for_each(|project| _ = project.look("plan --check").ok());
}

#[test]
fn a_second_sync_of_one_project_says_that_it_waits() {
    let w = World::new().with_env("EPM", env!("CARGO_BIN_EXE_epm"));
    w.repo("tool").file("f", "x").commit();
    w.declare("tool = { git = '../tool', hooks.install = 'echo ran >> $LOG; until grep -qs Waiting $TMPDIR/second; do sleep 0.02; done' }");
    std::thread::scope(|scope| {
        scope.spawn(|| w.epm("sync --yes").ok());
        assert!(eventually(|| w.root.has("tmp/hooks.log")));
        w.run("sh", "-c '$EPM sync 2> $TMPDIR/second'")
            .ok()
            .out(["Nothing to do"]);
    });
    assert_eq!(w.take_log(), ["ran"]);
}

#[test]
fn a_hook_may_plan_but_not_sync() {
    let w = World::new().with_env("EPM", env!("CARGO_BIN_EXE_epm"));
    w.repo("tool").file("f", "x").commit();
    w.declare("tool = { git = '../tool', to = '~/tool', hooks = { install = '$EPM plan', configure = '$EPM sync' } }");
    w.epm("sync --yes")
        .code(1)
        .err(["configure hook", "a hook cannot change"])
        .never("the install hook of `tool` failed");
}

#[test]
fn prune_keeps_what_living_projects_need() {
    let w = synced();
    w.look("cache dir")
        .ok()
        .out([w.root.path("cache/epm").as_str()]);
    w.repo("other").file("f", "x").commit();
    w.with_project("doomed").change("add ../other");
    w.with_cwd(&w.root).epm("cache prune").ok().out(["0 repos"]);
    w.root.delete("doomed");
    w.with_cwd(&w.root).epm("cache prune").ok().out(["1 repo "]);
    w.delete("eps_packages").delete(".epm");
    w.sync("--offline");
}

#[test]
fn the_debug_log_shows_each_git_command() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    let run = w
        .with_env("EPM_LOG", "debug")
        .epm("add ../tool --format json")
        .ok();
    assert_eq!(run.json()["ok"], true, "the log stays out of the result");
    let calls = w.git_calls();
    assert!(!calls.is_empty());

    // How the arguments are quoted is free, so each call is matched by its plain words.
    let mut lines = run.stderr.lines().filter(|line| line.contains("git"));
    for call in calls {
        let words: Vec<_> = call
            .split(' ')
            .filter(|word| word.chars().all(|c| c.is_ascii_lowercase() || c == '-'))
            .collect();
        assert!(
            lines.any(|line| words.iter().all(|word| line.contains(word))),
            "`git {call}` is not in {run}"
        );
    }
}

#[test]
fn the_debug_log_says_why_a_package_is_reopened() {
    let w = synced().with_env("EPM_LOG", "debug");
    w.look("plan").ok().never("reopened");
    let reason = || {
        let run = w.look("plan").ok();
        let line = run
            .stderr
            .lines()
            .find(|line| line.contains("reopened") && line.contains("tool"));
        let line = line.unwrap_or_else(|| panic!("`tool` is not reopened in {run}"));
        line.split_once("reopened").unwrap().1.to_owned()
    };
    w.delete("eps_packages/tool/a");
    let for_a_missing_file = reason();
    w.sync("");
    w.replace("epm.toml", " }", ", to = 'elsewhere' }");
    assert_ne!(
        reason(),
        for_a_missing_file,
        "each cause has its own reason"
    );
}

#[test]
fn there_is_no_log_unless_it_is_asked_for() {
    let w = synced();
    w.delete("eps_packages/tool/a");
    assert_eq!(w.sync("").stderr, "");
}
