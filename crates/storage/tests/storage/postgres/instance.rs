//! A throw-away PostgreSQL on loopback, with a folder, a port and a password of its own.
//!
//! The storage tests and the server tests share this file.
//!
//! ```ignore
//! let database = Database::new(); // on an instance that all tests share
//! connect(&database.url());
//!
//! let mut primary = Instance::new(); // for a test that disturbs it
//! let name = primary.create_database();
//! let standby = primary.synchronous_standby();
//! connect(&url(&[&primary, &standby], &name));
//! primary.crash();
//! standby.promote();
//! ```
#![allow(dead_code, reason = "each test binary uses a part")]

use std::fs::{self, File, Permissions};
use std::net::{TcpListener, UdpSocket};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::process::{Pid, Signal, geteuid, kill_process};

/// The role in every URL. It owns its databases and has no other privilege.
pub const ROLE: &str = "chaise";

/// The tests end processes, never the machine, so nothing needs to reach the disk.
const SETTINGS: &str = "
listen_addresses = '127.0.0.1'
max_connections = 300
shared_buffers = 32MB
dynamic_shared_memory_type = mmap
fsync = off
full_page_writes = off
wal_keep_size = 256MB
wal_retrieve_retry_interval = 100ms
";

/// Waits for its input to close, as it does however the test process ends, and then cleans up.
const JANITOR: &str = r#"
read -r _
if read -r pid <"$0/data/postmaster.pid"; then
    kill -QUIT "$pid" && kill -CONT "$pid"
    while [ -e "$0/data/postmaster.pid" ] && kill -0 "$pid"; do sleep 0.1; done
fi
rm -rf "$0"
"#;

/// The folder of PostgreSQL's programs: Debian's newest, or else the one on the `PATH`.
static PROGRAMS: LazyLock<PathBuf> = LazyLock::new(|| {
    let debian = (14..40).rev().map(|major| format!("/usr/lib/postgresql/{major}/bin").into());
    let path = env::var_os("PATH").unwrap_or_default();
    let initdb = debian
        .chain(env::split_paths(&path))
        .find_map(|folder: PathBuf| folder.join("initdb").canonicalize().ok());
    let Some(initdb) = initdb else {
        panic!("install PostgreSQL, or run scripts/test, which does")
    };
    initdb.parent().unwrap().to_owned()
});

/// The user and group to run as, if we are root, as whom PostgreSQL refuses to run.
static ACCOUNT: LazyLock<Option<(u32, u32)>> = LazyLock::new(|| {
    let id = |flag, name| {
        let output = Command::new("id").args([flag, name]).output().unwrap();
        String::from_utf8(output.stdout).unwrap().trim().parse().ok()
    };
    let account = |name| Some((id("-u", name)?, id("-g", name)?));
    geteuid().is_root().then(|| account("postgres").or_else(|| account("nobody")).unwrap())
});

/// An empty database on an instance that lasts as long as the test process.
pub struct Database {
    pub name: String,
}

impl Database {
    pub fn new() -> Self {
        Self { name: Self::instance().create_database() }
    }

    /// Other tests are using it too.
    pub fn instance() -> &'static Instance {
        static SHARED: LazyLock<Instance> = LazyLock::new(Instance::new);
        &SHARED
    }

    pub fn url(&self) -> String {
        Self::instance().url(&self.name)
    }

    /// See [`Instance::sql`].
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        Self::instance().sql(&self.name, sql)
    }

    /// Writes Chaise's schema to a file, as docs/scaling.md advises.
    pub fn dump(&self, file: File) {
        let mut command = Self::instance().command("pg_dump");
        run(command.args(["--format=custom", "--schema=chaise", &self.name]).stdout(file));
    }

    /// Reads what `dump` wrote.
    pub fn restore(&self, file: File) {
        let mut command = Self::instance().command("pg_restore");
        command.args(["--single-transaction", "--no-owner", "--role", ROLE]);
        run(command.args(["--dbname", &self.name]).stdin(file));
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let sql = format!("DROP DATABASE {} WITH (FORCE)", self.name);
        let _ = Self::instance().psql("postgres", &sql).output();
    }
}

/// The URL of a database that has a copy on each of these instances. It has no query.
pub fn url(instances: &[&Instance], database: &str) -> String {
    let hosts: Vec<_> = instances.iter().map(|each| format!("127.0.0.1:{}", each.port)).collect();
    format!("postgres://{ROLE}:{}@{}/{database}", instances[0].password, hosts.join(","))
}

/// A PostgreSQL server that is ended, and its data removed, when it is dropped.
pub struct Instance {
    /// The same after a restart.
    pub port: u16,
    /// The password of [`ROLE`].
    pub password: String,
    folder: PathBuf,
    postmaster: Option<Child>,
    janitor: Child,
    _reservation: UdpSocket,
}

impl Instance {
    /// A running primary.
    pub fn new() -> Self {
        let mut instance = Self::without_data(format!("{:032x}", rand::random::<u128>()));
        // Only our account can reach the socket, so it needs no password.
        run(instance
            .command("initdb")
            .args(["--pgdata=data", "--username=postgres", "--no-sync", "--wal-segsize=1"])
            .args(["--auth-local=trust", "--auth-host=scram-sha-256"])
            .args(["--encoding=UTF8", "--locale=C"]));
        instance.write_file("postgresql.conf", SETTINGS);
        instance.start();
        instance
            .sql("postgres", &format!("CREATE ROLE {ROLE} LOGIN PASSWORD '{}'", instance.password));
        instance
    }

    fn without_data(password: String) -> Self {
        // Not `TMPDIR`: another account must reach it, and a socket's path must be short.
        let folder = tempfile::Builder::new().prefix("chaise-postgres-").tempdir_in("/tmp");
        let folder = folder.unwrap().keep();
        hand_over(&folder, 0o700);
        let mut janitor = unprivileged(Path::new("/bin/sh"));
        janitor.args(["-c", JANITOR]).arg(&folder).current_dir("/").process_group(0);
        janitor.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let janitor = janitor.spawn().unwrap();
        let (port, _reservation) = reserve_port();
        Self { port, password, folder, postmaster: None, janitor, _reservation }
    }

    /// Makes an empty database, and gives its name.
    pub fn create_database(&self) -> String {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", COUNT.fetch_add(1, Ordering::Relaxed));
        self.sql("postgres", &format!("CREATE DATABASE {name} OWNER {ROLE}"));
        name
    }

    pub fn url(&self, database: &str) -> String {
        url(&[self], database)
    }

    /// Runs SQL as the superuser. Gives a line for each row, with `|` between the columns.
    #[track_caller]
    pub fn sql(&self, database: &str, sql: &str) -> String {
        run(&mut self.psql(database, sql))
    }

    fn psql(&self, database: &str, sql: &str) -> Command {
        let mut psql = self.command("psql");
        psql.args(["--no-psqlrc", "--quiet", "--no-align", "--tuples-only"]);
        psql.args(["--dbname", database, "--command", sql]);
        psql
    }

    /// Writes a private file in the data directory, such as `pg_hba.conf` or `server.key`.
    pub fn write_file(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.folder.join("data").join(name);
        fs::write(&path, contents).unwrap();
        hand_over(&path, 0o600);
    }

    /// Starts on the data that is there, and waits until connections are accepted.
    pub fn start(&mut self) {
        assert!(self.postmaster.is_none(), "PostgreSQL is running already");
        let log = File::options().create(true).append(true).open(self.folder.join("log"));
        let mut command = self.command("postgres");
        command.args(["-D", "data", "-k"]).arg(&self.folder);
        command.stdout(Stdio::null()).stderr(log.unwrap());
        self.postmaster = Some(command.spawn().unwrap());
        wait_until("PostgreSQL accepts connections", || {
            let status = self.postmaster.as_mut().unwrap().try_wait().unwrap();
            if status.is_some() {
                self.postmaster = None;
                panic!("PostgreSQL did not start:\n{}", self.log());
            }
            self.command("pg_isready").output().unwrap().status.success()
        });
    }

    /// Shuts down cleanly, ending the connections.
    pub fn stop(&mut self) {
        self.end(Signal::INT);
    }

    /// Ends every process at once, so that the next start recovers from the write-ahead log.
    pub fn crash(&mut self) {
        self.end(Signal::QUIT);
    }

    fn end(&mut self, signal: Signal) {
        let mut postmaster = self.postmaster.take().unwrap();
        kill_process(Pid::from_child(&postmaster), signal).unwrap();
        postmaster.wait().unwrap();
    }

    /// Suspends every process: connections stay open, and nothing answers.
    pub fn freeze(&self) {
        self.signal_all(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.signal_all(Signal::CONT);
    }

    /// Each of PostgreSQL's processes leads a group of its own, so they are found by parent.
    fn signal_all(&self, signal: Signal) {
        let postmaster = self.postmaster.as_ref().unwrap();
        kill_process(Pid::from_child(postmaster), signal).unwrap();
        let children = Command::new("pgrep").arg("-P").arg(postmaster.id().to_string()).output();
        for child in String::from_utf8(children.unwrap().stdout).unwrap().lines() {
            // It may have ended by itself.
            let _ = kill_process(Pid::from_raw(child.parse().unwrap()).unwrap(), signal);
        }
    }

    /// A stopped copy of this moment. Started, it is a primary that lacks every later write.
    pub fn backup(&self) -> Self {
        self.base_backup(&[])
    }

    /// A running standby that commits do not wait for.
    pub fn standby(&self) -> Self {
        let mut standby = self.base_backup(&["--write-recovery-conf"]);
        standby.start();
        standby
    }

    /// A running standby that every commit waits for from now on.
    pub fn synchronous_standby(&self) -> Self {
        let standby = self.standby();
        self.sql("postgres", "ALTER SYSTEM SET synchronous_standby_names = '*'");
        self.sql("postgres", "SELECT pg_reload_conf()");
        wait_until("the standby is synchronous", || {
            let state = "SELECT state, sync_state FROM pg_stat_replication";
            self.sql("postgres", state) == "streaming|sync"
        });
        standby
    }

    fn base_backup(&self, arguments: &[&str]) -> Self {
        let copy = Self::without_data(self.password.clone());
        let mut command = self.command("pg_basebackup");
        command.args(["--checkpoint=fast", "--no-sync", "--no-manifest"]).args(arguments);
        run(command.arg("--pgdata").arg(copy.folder.join("data")));
        copy
    }

    /// Waits until this standby shows everything that the primary has committed.
    pub fn catch_up_with(&self, primary: &Self) {
        let position = primary.sql("postgres", "SELECT pg_current_wal_flush_lsn()");
        let reached = format!("SELECT pg_last_wal_replay_lsn() >= '{position}'");
        wait_until("the standby has caught up", || self.sql("postgres", &reached) == "t");
    }

    /// Turns this standby into a primary.
    pub fn promote(&self) {
        assert_eq!(self.sql("postgres", "SELECT pg_promote()"), "t");
    }

    /// What the server has logged.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.join("log")).unwrap_or_default()).into_owned()
    }

    /// One of PostgreSQL's programs, aimed at this instance whatever our own environment says.
    pub fn command(&self, program: &str) -> Command {
        let mut command = unprivileged(&PROGRAMS.join(program));
        command.env("PGHOST", &self.folder).env("PGPORT", self.port.to_string());
        command.env("PGUSER", "postgres").current_dir(&self.folder).stdin(Stdio::null());
        command
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        if self.postmaster.is_some() {
            self.thaw();
            self.crash();
        }
        if thread::panicking() {
            eprintln!("The log of PostgreSQL on port {}:\n{}", self.port, self.log());
        }
        // Waiting closes its input.
        let _ = self.janitor.wait();
    }
}

/// A free port below those that the system hands out, so that it stays free while its server is
/// stopped. The UDP socket of the same number keeps other instances from choosing it.
pub fn reserve_port() -> (u16, UdpSocket) {
    loop {
        let address = ("127.0.0.1", rand::random_range(20_000..32_000));
        if let Ok(reservation) = UdpSocket::bind(address)
            && TcpListener::bind(address).is_ok()
        {
            return (address.1, reservation);
        }
    }
}

fn unprivileged(program: &Path) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", "/usr/bin:/bin").env("LC_ALL", "C");
    if let Some((user, group)) = *ACCOUNT {
        command.uid(user).gid(group);
    }
    command
}

fn hand_over(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    if let Some((user, group)) = *ACCOUNT {
        chown(path, Some(user), Some(group)).unwrap();
    }
}

#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim_end().to_owned()
}

#[track_caller]
fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}
