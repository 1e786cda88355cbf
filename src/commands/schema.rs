//! `schema`.

use clap::Args;

use super::output::{Exit, Output};
use crate::context::Context;
use crate::model::{Error, Result};
use crate::project::schema::ProjectFile;

/// Print the JSON Schema of epm.toml, for editors
#[derive(Args)]
#[command(after_help = "Example:\n  epm schema > epm.schema.json")]
pub struct SchemaArgs {}

impl SchemaArgs {
    pub fn run(self, _: &Context, out: &Output) -> Result<Exit> {
        // Draft 7 is what TOML editors read.
        let schema = schemars::generate::SchemaSettings::draft07()
            .into_generator()
            .into_root_schema_for::<ProjectFile>();
        out.print(&(serde_json::to_string_pretty(&schema).map_err(Error::new)? + "\n"))
    }
}
