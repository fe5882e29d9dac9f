//! Several nodes on one PostgreSQL database.
//!
//! ```ignore
//! let cluster = Cluster::start(2);
//! cluster.nodes[0].create_database("db");
//! cluster.nodes[1].get("/db").ok(200);
//! ```

use std::thread;

use super::proxy::Proxy;
use crate::harness::postgres::{Database, Instance};
use crate::harness::{Server, eventually};

/// Every node checks the admin's stored hash, which is slow by design.
const QUICK_HASHES: &str = "[chttpd_auth]\niterations = 10\n";

/// Nodes that are killed, and a database that is removed, when it is dropped.
pub struct Cluster {
    pub nodes: Vec<Server>,
    /// The `--storage` of nodes that are added from now on.
    pub url: String,
    ini: String,
    home: Home,
}

enum Home {
    Shared(Database),
    Own { postgres: Instance, database: String },
}

impl Cluster {
    /// Running nodes with the default config, on the PostgreSQL that the tests share.
    pub fn start(count: usize) -> Self {
        Self::with_config(count, "")
    }

    /// Like `start`, with one empty database.
    pub fn with_database(count: usize, name: &str) -> Self {
        let cluster = Self::start(count);
        cluster.nodes[0].create_database(name);
        cluster
    }

    /// Like `start`, with nodes that have read this ini text.
    pub fn with_config(count: usize, ini: &str) -> Self {
        let database = Database::new();
        Self::new(count, ini, database.url(), Home::Shared(database))
    }

    /// Like `with_config`, on a PostgreSQL that the test may stop.
    pub fn on_own_postgres(count: usize, ini: &str) -> Self {
        let postgres = Instance::new();
        let database = postgres.create_database();
        Self::new(count, ini, postgres.url(&database), Home::Own { postgres, database })
    }

    fn new(count: usize, ini: &str, url: String, home: Home) -> Self {
        let ini = format!("{QUICK_HASHES}{ini}");
        let mut cluster = Self { nodes: Vec::new(), url, ini, home };
        cluster.add_nodes(count);
        cluster
    }

    /// A node that has yet to be launched, and is not among `nodes`.
    pub fn stopped_node(&self) -> Server {
        Server::stopped_on(Some(self.url.clone()), &self.ini)
    }

    /// Starts one more node, with an empty data directory.
    pub fn add_node(&mut self) -> &Server {
        self.add_nodes(1);
        self.nodes.last().unwrap()
    }

    /// Starts more nodes, all at once.
    pub fn add_nodes(&mut self, count: usize) {
        let mut nodes: Vec<_> = (0..count).map(|_| self.stopped_node()).collect();
        thread::scope(|scope| {
            for node in &mut nodes {
                scope.spawn(|| node.launch());
            }
        });
        self.nodes.append(&mut nodes);
    }

    /// The node whose turn it is, when they take turns.
    pub fn node(&self, turn: usize) -> &Server {
        &self.nodes[turn % self.nodes.len()]
    }

    /// The PostgreSQL of a cluster that has its own.
    pub fn postgres(&mut self) -> &mut Instance {
        match &mut self.home {
            Home::Own { postgres, .. } => postgres,
            Home::Shared(_) => panic!("other tests are using this PostgreSQL"),
        }
    }

    /// The name of the PostgreSQL database.
    pub fn database(&self) -> &str {
        match &self.home {
            Home::Own { database, .. } => database,
            Home::Shared(database) => &database.name,
        }
    }

    /// Runs SQL in that database. See [`Instance::sql`].
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        match &self.home {
            Home::Own { postgres, database } => postgres.sql(database, sql),
            Home::Shared(database) => database.sql(sql),
        }
    }

    /// Waits until every running node says that it can serve.
    #[track_caller]
    pub fn wait_until_up(&self) {
        for node in self.nodes.iter().filter(|node| node.is_running()) {
            eventually("a node to be up", || (node.get("/_up").status == 200).then_some(()));
        }
    }

    /// A load balancer for the nodes, at the addresses that they have now.
    pub fn proxy(&self) -> Proxy {
        Proxy::start(self.nodes.iter().map(|node| node.address().to_owned()).collect())
    }
}
