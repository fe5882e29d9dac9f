//! `chaise completions`: scripts for shells, made from the command line's own definition.

use std::io::{self, Write};

use anyhow::Result;
use clap::CommandFactory;

/// The arguments of `chaise completions`.
#[derive(clap::Args)]
pub struct Options {
    /// The shell to write for
    shell: clap_complete::Shell,
}

/// Prints the script.
pub fn run(options: &Options) -> Result<()> {
    // The generator offers hidden commands too, and panics when it cannot write.
    let all = crate::Arguments::command();
    let shown = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut command =
        clap::Command::new("chaise").version(env!("CARGO_PKG_VERSION")).subcommands(shown);
    let mut script = Vec::new();
    clap_complete::generate(options.shell, &mut command, "chaise", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
