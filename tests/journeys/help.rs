//! `--help` and `-h` in a terminal of ordinary size, and the short names of commands.

use crate::support::World;

/// The commands that `epm --help` lists, in its order.
pub fn commands(w: &World) -> Vec<String> {
    let help = w.epm("--help").ok().stdout;
    let groups = help.lines().take_while(|line| *line != "Options:");
    groups
        .filter_map(|line| Some(line.strip_prefix("  ")?.split(' ').next()?.to_owned()))
        .collect()
}

#[test]
fn the_everyday_commands_come_first() {
    let w = World::new();
    w.epm("--help")
        .ok()
        .out(["\n\nEveryday commands:\n  init", "\n\nWriting packages:\n"]);
    assert_eq!(commands(&w)[..5], ["init", "add", "remove", "plan", "sync"]);
}

#[test]
fn the_short_help_of_add_fits_a_screen_and_the_long_one_has_the_rest() {
    let w = World::new().with_env("COLUMNS", 80);
    let short = w
        .epm("add -h")
        .ok()
        .out(["--to", "'--help'"])
        .never("--tag-prefix");
    assert!(short.stdout.lines().count() <= 40, "{short}");
    w.epm("add --help").ok().out(["--tag-prefix", "--offline"]);
}

#[test]
fn no_line_of_help_is_wider_than_the_terminal() {
    let w = World::new();
    let others = ["", "cache dir", "cache prune"].map(String::from);
    for command in commands(&w).into_iter().chain(others) {
        for (flag, width) in [("-h", 80), ("--help", 80), ("-h", 60)] {
            let run = w
                .with_env("COLUMNS", width)
                .epm(&format!("{command} {flag}"))
                .ok()
                .out(["Example"]);
            assert!(
                run.stdout.lines().all(|line| line.chars().count() <= width),
                "{run}"
            );
        }
    }
}

#[test]
fn ls_and_rm_are_list_and_remove() {
    let w = World::new();
    w.repo("tool").file("a", "a").commit();
    w.change("add ../tool");
    assert_eq!(
        w.look("ls --format json").json(),
        w.look("list --format json").json()
    );
    w.change("rm tool");
    assert!(!w.has("eps_packages"));
}
