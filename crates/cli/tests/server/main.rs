//! Tests that run the real binary and talk to it over HTTP.
#![allow(clippy::expect_used, clippy::unwrap_used)]

mod harness;

mod all_docs;
mod attachments;
mod authentication;
mod changes;
mod cluster;
mod databases;
mod design;
mod dialect;
mod documents;
mod dump;
mod feeds;
mod functions;
mod indexing;
mod mango;
mod manual;
mod node;
mod partitions;
mod protocol;
mod reading;
mod reducers;
mod reference;
mod reliability;
mod replication;
mod revisions;
mod runaway_scripts;
mod safekeeping;
mod scheduler;
mod search;
mod security;
mod service;
mod setups;
mod startup;
mod views;
