//! The log for whoever debugs epm, which `EPM_LOG` turns on.

use std::io;

use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::Environment;
use crate::model::{Error, Result};

/// Sends the log to stderr if `EPM_LOG` names a level, as `debug` or `epm::sys=debug` does.
pub fn start(env: &Environment) -> Result<()> {
    let Some(setting) = env.var("EPM_LOG").filter(|setting| !setting.is_empty()) else {
        return Ok(());
    };
    let targets: Targets = setting.parse().map_err(|why| {
        Error::new(format!("cannot read `EPM_LOG={setting}`"))
            .because(why)
            .hint("set it to a level, such as `debug`")
    })?;
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_timer(tracing_subscriber::fmt::time::uptime());
    tracing_subscriber::registry()
        .with(lines)
        .with(targets)
        .init();
    Ok(())
}
