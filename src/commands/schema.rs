//! `schema`.

use clap::Args;

use super::output::{Exit, Output};
use crate::context::Context;
use crate::formats;
use crate::model::{Error, Result};
use crate::project::schema::json_schema;

/// Print the JSON Schema of epm.toml, for editors
#[derive(Args)]
#[command(after_help = "Example:\n  epm schema > epm.schema.json")]
pub struct SchemaArgs {}

impl SchemaArgs {
    pub fn run(self, _: &Context, out: &Output) -> Result<Exit> {
        let schema = json_schema(formats::all());
        out.print(&(serde_json::to_string_pretty(&schema).map_err(Error::new)? + "\n"))
    }
}
