//! The `chaise` binary: the command line, and starting and stopping the server.

mod admin;
mod client;
mod completions;
mod health;
mod logging;
mod memory;
mod overrides;
mod safekeeping;
mod serve;
mod transfer;
mod usage;
mod worker;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A database server that speaks CouchDB's HTTP API.
#[derive(Parser)]
#[command(name = "chaise", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server until it gets SIGTERM or SIGINT
    Serve(serve::Options),
    /// Load JSON, CSV, couchbackup or PouchDB dump files into a database
    Import(transfer::import::Options),
    /// Write a database as JSON, CSV, a couchbackup file or a PouchDB dump
    Export(transfer::export::Options),
    /// Print the script that completes chaise's arguments in a shell
    Completions(completions::Options),
    /// Exit with 0 if a server is up, and with 1 if it is not
    Health(health::Options),
    /// Copy a running server, as of one moment, into a file
    Backup(safekeeping::backup::Options),
    /// Make a data directory of a backup
    Restore(safekeeping::restore::Options),
    /// Verify a stopped server's data directory, and its indexes against the documents
    Check(safekeeping::check::Options),
    /// Work for a server, which starts this itself
    #[command(hide = true, subcommand)]
    Worker(worker::Kind),
}

fn main() -> ExitCode {
    let arguments = Arguments::try_parse().unwrap_or_else(|error| usage::exit(&error));
    let result = match arguments.command {
        Command::Serve(options) => serve::run(&options),
        Command::Import(options) => match transfer::import::run(&options) {
            Ok(code) => return code,
            Err(error) => Err(error),
        },
        Command::Export(options) => transfer::export::run(&options),
        Command::Completions(options) => completions::run(&options),
        Command::Health(options) => health::run(&options),
        Command::Backup(options) => safekeeping::backup::run(&options),
        Command::Restore(options) => safekeeping::restore::run(&options),
        Command::Check(options) => match safekeeping::check::run(options) {
            Ok(code) => return code,
            Err(error) => Err(error),
        },
        Command::Worker(kind) => worker::run(&kind),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("chaise: {error:#}");
            ExitCode::FAILURE
        }
    }
}
