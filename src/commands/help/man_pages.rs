//! The man pages of a release, made from the same definitions as `--help`.

use camino::Utf8Path;
use clap::Command;
use clap_mangen::Man;

use crate::model::Result;
use crate::sys::fs;

/// Writes `epm.1`, and a page such as `epm-sync.1` for each command below it.
pub fn write(epm: Command, folder: &Utf8Path) -> Result<()> {
    let mut epm = epm.disable_help_subcommand(true);
    // This gives each command its full name and the global options.
    epm.build();
    fs::create_folder(folder)?;
    write_page_and_children(&epm, folder)
}

fn write_page_and_children(command: &Command, folder: &Utf8Path) -> Result<()> {
    let page = Man::new(command.clone()).source(concat!("epm ", env!("CARGO_PKG_VERSION")));
    let mut text = Vec::new();
    page.render(&mut text)?;
    fs::write(&folder.join(page.get_filename()), text)?;
    for child in command.get_subcommands() {
        write_page_and_children(child, folder)?;
    }
    Ok(())
}
