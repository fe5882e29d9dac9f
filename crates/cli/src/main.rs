//! The `chaise` binary: the command line, and starting and stopping the server.

mod admin;
mod logging;
mod overrides;
mod serve;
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
    /// Work for a server, which starts this itself
    #[command(hide = true, subcommand)]
    Worker(worker::Kind),
}

fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Serve(options) => serve::run(&options),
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
