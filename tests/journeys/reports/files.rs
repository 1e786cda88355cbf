//! Conflicts, dotfiles and patches.

use super::story::{fixture, tell};

#[test]
fn a_conflict_is_reported_until_force_settles_it() {
    tell("conflict", |s| {
        s.repo("tool")
            .file("a", "one\n")
            .file("b", "one\n")
            .commit();
        s.write("p/f", "x\n");
        s.declare("tool = { git = '../tool' }\nlater = { path = 'p', after = ['tool'] }");
        s.epm("sync").ok();
        s.write("eps_packages/tool/a", "edited\n")
            .write("eps_packages/tool/c", "mine\n")
            .write("p/f", "y\n");
        s.repo("tool")
            .file("a", "two\n")
            .file("c", "two\n")
            .commit();
        s.show_plan("plan --update --diff");
        s.show(["update", "sync -q", "plan --check"]);
        s.show_plan("plan --force");
        s.show(["sync --force", "undo"]);
    });
}

#[test]
fn dotfiles_report_every_mode() {
    tell("dotfiles", |s| {
        for name in ["shell", "editor"] {
            s.repo(name)
                .files_of(&fixture("dotfiles").dir(name))
                .commit()
                .tag("v1.0.0");
        }
        s.copy("dotfiles/project");
        // The fixture's template asks which system it is on.
        s.write("home/gitconfig", "[user]\n\temail = {{ email }}\n");
        s.home.write(".bashrc", "# stock\n");
        s.home.write(
            ".config/Code/User/settings.json",
            "{\n  // mine\n  \"editor.rulers\": [80]\n}\n",
        );
        s.show_plan("plan --diff");
        s.show([
            "sync",
            "sync --yes",
            "why ../home/.bashrc",
            "why ../home/.config",
        ]);
        s.home
            .replace(".bashrc", "PS1", "PS2")
            .replace(".gitconfig", "me@", "you@");
        s.show(["diff", "list", "remove home shell editor"]);
    });
}

#[test]
fn a_patch_is_reported_through_its_updates() {
    const FILE: &str = "eps_packages/tool/text";
    let text = |first: &str, last: &str| format!("{first}\n2\n3\n4\n5\n6\n7\n8\n{last}\n");
    tell("patch", |s| {
        s.repo("tool").file("text", text("1", "9")).commit();
        s.epm("add ../tool").ok();
        s.show(["diff", "patch tool"]);
        s.write(FILE, text("mine", "9"));
        s.show(["diff", "patch tool", "list"]);
        s.repo("tool").file("text", text("1", "theirs")).commit();
        s.show_plan("plan --update --diff");
        s.show(["update"]);
        s.repo("tool")
            .file("text", text("theirs", "theirs"))
            .commit();
        s.show_plan("plan --update");
        s.show(["update", "update --merge", "diff", "patch tool"]);
        s.write(FILE, text("both", "theirs"));
        s.show(["patch tool", "sync"]);
    });
}
