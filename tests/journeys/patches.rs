//! Edits that outlive updates.

use crate::support::World;

const FILE: &str = "eps_packages/tool/text";

fn text(changes: &[(usize, &str)]) -> String {
    (1..=50)
        .map(|line| {
            changes
                .iter()
                .find(|(at, _)| *at == line)
                .map_or(format!("line {line}\n"), |(_, text)| format!("{text}\n"))
        })
        .collect()
}

/// `tool`, from a `subdir`, with line 2 edited.
fn edited() -> World {
    let w = World::new();
    w.repo("tool")
        .file("sub/text", text(&[]))
        .file("sub/gone", "x\n")
        .file("sub/r un", "x")
        .file("sub/bin", b"\0a")
        .commit();
    w.change("add ../tool --subdir sub --name tool");
    w.write(FILE, text(&[(2, "mine")]));
    w
}

#[test]
fn an_edit_survives_an_update_in_every_clone() {
    let w = edited();
    w.change("patch tool").out(["patches/tool.patch"]);
    w.look("diff").ok().never("@@");
    w.repo("tool")
        .file("sub/text", format!("top\n{}", text(&[(40, "theirs")])))
        .commit();
    w.look("plan --update")
        .ok()
        .out(["+ patch", "~ patches/tool.patch"]);
    w.change("update");
    w.empty_cache();
    let clone = w.checkout("clone");
    clone.fails("sync --locked").err(["eps.lock"]);
    clone.write(
        "patches/tool.patch",
        w.read("patches/tool.patch").replace('\n', "\r\n"),
    );
    clone.sync("--locked");
    for project in [w, clone] {
        assert_eq!(
            project.read(FILE),
            format!("top\n{}", text(&[(2, "mine"), (40, "theirs")]))
        );
    }
}

#[test]
fn a_patch_holds_every_kind_of_edit_as_git_would() {
    let w = edited();
    w.git_config("[diff]\nnoprefix = true\nmnemonicPrefix = true\n");
    let tool = w.dir("eps_packages/tool");
    w.change("patch tool");
    tool.delete("gone")
        .chmod("r un", 0o755)
        .write("bin", b"\0b")
        .write("new dir/a b", "no newline")
        .write("empty", "")
        .write("crlf", "a\r\n")
        .symlink("link", "text")
        .write("unnamed", "x");
    w.with_cwd(&tool)
        .change("patch tool 'new dir' empty link crlf");

    w.root.git("clone --quiet --template= tool theirs");
    w.root
        .dir("theirs")
        .git(&format!("apply {}", w.path("patches/tool.patch")));
    w.root
        .dir("theirs/sub")
        .snapshot()
        .assert_same(&tool.snapshot().without(["unnamed"]));
    w.delete("eps_packages");
    w.sync("--locked");
    w.root
        .dir("theirs/sub")
        .snapshot()
        .assert_same(&tool.snapshot());

    w.delete("patches");
    w.sync("");
    assert_eq!(tool.files(""), ["bin", "gone", "r un", "text"]);
    assert_eq!(tool.read("text"), text(&[]));
    assert_eq!(w.locked("tool", "patch"), None);
}

#[test]
fn an_overlap_holds_the_package_until_it_is_resolved() {
    let w = edited();
    w.change("patch tool");
    w.repo("tool")
        .file("sub/text", text(&[(2, "theirs"), (40, "new")]))
        .commit();
    w.fails("update")
        .err(["text:2", "mine", "theirs", "--merge"]);
    w.epm("update tool --merge").code(3).out([FILE]);
    assert!(
        w.read(FILE)
            .contains("<<<<<<< yours\nmine\n=======\ntheirs\n>>>>>>> upstream\n")
    );
    w.fails("patch tool")
        .err(["eps_packages/tool/text:2", "marker"]);
    w.write(FILE, text(&[(2, "both"), (40, "new")]));
    w.sync_held("--force").out(["epm patch tool"]);
    w.change("patch tool");
    w.delete("eps_packages");
    w.sync("--locked");
    assert_eq!(w.read(FILE), text(&[(2, "both"), (40, "new")]));
}

#[test]
fn an_edit_that_held_an_update_can_still_be_kept() {
    let w = edited();
    w.repo("tool")
        .file("sub/text", text(&[(40, "theirs")]))
        .commit();
    w.epm("update").code(3).out(["epm patch tool"]);
    w.epm("patch tool").ok();
    w.sync("");
    assert_eq!(w.read(FILE), text(&[(2, "mine"), (40, "theirs")]));
}

#[test]
fn an_edit_follows_a_rename_until_upstream_has_it() {
    let w = edited();
    w.change("patch tool");
    w.repo("tool")
        .delete("sub/text")
        .file("sub/renamed", text(&[(40, "theirs")]))
        .commit();
    w.change("update");
    assert!(!w.has(FILE));
    assert_eq!(
        w.read("eps_packages/tool/renamed"),
        text(&[(2, "mine"), (40, "theirs")])
    );
    w.repo("tool")
        .file("sub/renamed", text(&[(2, "mine")]))
        .commit();
    w.change("update");
    assert!(!w.has("patches"));
    w.fails("patch tool").err(["no edits"]);
}

#[test]
fn a_patch_that_does_not_fit_is_an_error() {
    let w = edited();
    w.change("patch tool");
    let patch = w.read("patches/tool.patch");
    for broken in [
        patch.replace(" line 3", " other"),
        patch.replace("sub/text", "../up"),
        patch.replace("sub/text", "sub/.git/config"),
        "not a patch".to_owned(),
    ] {
        w.write("patches/tool.patch", broken);
        w.fails("sync").err(["patches/tool.patch"]);
    }
}

#[test]
fn a_patch_may_delete_a_file_that_a_rule_names() {
    let w = World::new();
    w.repo("u").file("f", "f\n").file("g", "g\n").commit();
    w.declare("u = { git = '../u', files = [{ from = 'f', to = 'f' }, { from = 'g', to = 'g' }] }");
    w.sync("");
    w.delete("g").write("f", "mine\n");
    w.change("patch u");
    assert!(!w.has("g") && w.read("patches/u.patch").contains("deleted file mode"));
    w.change("remove u").out(["patches/u.patch"]);
}

#[test]
fn an_edit_to_a_renamed_skill_is_kept_unless_it_is_to_the_name() {
    let w = World::new();
    w.repo("kit")
        .file(
            "skills/k/SKILL.md",
            "---\nname: k\ndescription: Old\n---\nText\n",
        )
        .commit();
    w.change("add ../kit --rename k=new --target claude");
    let skill = ".claude/skills/new/SKILL.md";
    w.replace(skill, "Old", "Mine");
    w.change("patch kit");
    assert!(
        w.read("patches/kit.patch")
            .contains(" name: k\n-description: Old\n+description: Mine\n")
    );
    assert_eq!(
        w.read(skill),
        "---\nname: new\ndescription: Mine\n---\nText\n"
    );
    w.replace(skill, "new", "other");
    w.fails("patch kit").err(["cannot be mapped back"]);
}

#[test]
fn a_patch_holds_only_the_users_own_edit() {
    let w = World::new();
    w.repo("u").file("f", "f\n").commit();
    w.declare("u = { git = '../u', hooks.configure = 'echo hunter2 >> f' }");
    w.sync("--yes");
    w.replace("eps_packages/u/f", "f\n", "mine\n");
    w.fails("patch u")
        .err(["a hook has changed", "--force --no-hooks"]);
    w.epm("sync --force --no-hooks u").ok();
    w.replace("eps_packages/u/f", "f\n", "mine\n");
    w.epm("patch u").ok();
    assert!(w.read("patches/u.patch").ends_with("-f\n+mine\n"));
    w.epm("undo").ok();
    w.look("list").ok().out(["edited"]).never("patch");
}

#[test]
fn patches_that_cannot_be_read_are_not_taken_for_deleted() {
    let w = edited();
    w.change("patch tool");
    let lockfile = w.read("eps.lock");
    w.chmod("patches", 0);
    let run = if std::fs::read_dir(w.path("patches")).is_ok() {
        // Root reads everything, so epm runs without that power.
        let epm = env!("CARGO_BIN_EXE_epm");
        w.run(
            "setpriv",
            &format!("--bounding-set=-dac_override,-dac_read_search '{epm}' sync"),
        )
    } else {
        w.epm("sync")
    };
    w.chmod("patches", 0o755);
    run.code(1).err(["patches", "Permission denied"]);
    assert_eq!(w.read(FILE), text(&[(2, "mine")]));
    assert_eq!(w.read("eps.lock"), lockfile);
}

#[test]
#[cfg(debug_assertions)]
fn a_killed_patch_is_not_resumed_as_a_merge() {
    let resolved = text(&[(2, "both")]);
    for point in 1.. {
        let w = edited();
        w.epm("patch tool").ok();
        w.repo("tool")
            .file("sub/text", text(&[(2, "theirs")]))
            .commit();
        w.epm("update tool --merge").code(3);
        w.write(FILE, &resolved);
        if w.with_env("EPM_FAILPOINT", point)
            .epm("patch tool")
            .succeeded()
        {
            assert!(point > 3, "`patch` has only {point} write points");
            break;
        }
        // Only `--merge` writes markers, so even `--force` leaves the resolved file alone.
        let run = w.epm("sync --force");
        assert_eq!(w.read(FILE), resolved, "at point {point}, after {run}");
        assert!(
            matches!(run.exit_code(), Some(0 | 3)),
            "at point {point}: {run}"
        );
    }
}

#[test]
fn a_file_of_the_patch_in_the_way_of_upstreams_is_traced_to_the_patch() {
    for (mine, theirs) in [("n", "sub/n/b"), ("n/b", "sub/n")] {
        let w = edited();
        let mine = format!("eps_packages/tool/{mine}");
        w.write(&mine, "mine");
        w.change(&format!("patch tool {mine}"));
        w.repo("tool").file(theirs, "theirs").commit();
        w.fails("update")
            .err(["patches/tool.patch", "epm patch tool"]);
        w.delete("eps_packages/tool/n");
        w.change("patch tool");
        w.change("update");
        assert_eq!(
            w.read(&theirs.replace("sub", "eps_packages/tool")),
            "theirs"
        );
    }
}
