//! A week with a dotfiles repo on two machines, by the commands of the manual.

use crate::support::World;

fn git(machine: &World, arguments: &str) {
    let project = machine.root.path("config/epm");
    machine
        .run(
            "git",
            &format!("-C {project} -c user.name=a -c user.email=a@example.com {arguments}"),
        )
        .ok();
}

fn publish(machine: &World) {
    git(machine, "add -A");
    git(machine, "commit -qm more");
    git(machine, "push -qu origin HEAD:main");
}

fn assert_settled(machine: &World) {
    machine.look("status").ok().out(["Nothing is edited"]);
    machine.sync("-g");
}

#[test]
fn a_home_is_tracked_cloned_edited_on_both_machines_and_untracked() {
    let (laptop, desktop) = (World::new(), World::new());
    for machine in [&laptop, &desktop] {
        machine.git_config("[init]\ndefaultBranch = main\n");
    }
    let remote = laptop.root.path("remote");
    laptop.run("git", &format!("init -q --bare {remote}")).ok();

    laptop
        .home
        .write(".zshrc", "one\n")
        .write(".config/nvim/init.lua", "one\n")
        .write(".netrc", "private\n")
        .chmod(".netrc", 0o600);
    laptop.epm("track ~/.zshrc ~/.config/nvim ~/.netrc").ok();
    git(&laptop, &format!("remote add origin {remote}"));
    publish(&laptop);
    assert_settled(&laptop);

    desktop.epm(&format!("clone {remote} --yes")).ok();
    assert_eq!(desktop.home.files("."), laptop.home.files("."));
    assert_eq!(desktop.home.mode(".netrc"), 0o600);
    assert_settled(&desktop);

    laptop.home.write(".zshrc", "from the laptop\n");
    desktop
        .home
        .write(".config/nvim/lazy-lock.json", "{}\n")
        .write(".config/nvim/init.lua", "from the desktop\n");
    desktop
        .look("status")
        .ok()
        .out(["edited", "init.lua", "new", "lazy-lock.json"]);
    laptop.epm("track").ok();
    publish(&laptop);
    desktop.epm("track").ok();
    desktop.epm("-g sync --pull").ok();
    publish(&desktop);
    laptop.epm("-g sync --pull").ok();
    for machine in [&laptop, &desktop] {
        let read = [
            ".zshrc",
            ".config/nvim/init.lua",
            ".config/nvim/lazy-lock.json",
        ]
        .map(|path| machine.home.read(path));
        assert_eq!(read, ["from the laptop\n", "from the desktop\n", "{}\n"]);
        assert_settled(machine);
    }

    laptop.epm("untrack ~/.config/nvim").ok();
    assert_eq!(laptop.root.files("config/epm/home"), [".netrc", ".zshrc"]);
    assert_eq!(
        laptop.home.read(".config/nvim/init.lua"),
        "from the desktop\n"
    );
    laptop.epm("-g undo").ok();
    assert_settled(&laptop);
}
