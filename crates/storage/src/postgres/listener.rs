//! Keeps a node in step with the log, and decides whether PostgreSQL is there.
//!
//! A notification only says that there is news. The news itself is read from the tables, by stamp,
//! so a lost notification or a lost connection delays it and never drops it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::{Instant, sleep};

use super::address::Address;
use super::cluster::SharedSettings;
use super::link::{Link, away, within};
use super::news::{NEWS, News};
use super::node::Node;
use super::session::Session;
use super::{lives, schema};
use crate::{Error, Promise, Result};

/// The pause between two attempts to connect.
const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// The least time between two reads that nobody waits for, so that a busy log does not have each
/// node read once for each commit.
const NOTIFIED_PAUSE: Duration = Duration::from_millis(2);
/// The requests that one read answers.
const WAITERS_MAX: usize = 1 << 16;

/// A session that is in step with the log.
pub struct Following {
    session: Session,
    news: tokio_postgres::Statement,
    era: u64,
}

/// Why a session is of no more use.
struct Loss {
    error: Error,
    /// Whether the server gave no answer, not even a refusal.
    is_silent: bool,
}

/// Follows the log for one node.
pub struct Listener {
    pub node: Arc<Node>,
    pub addresses: Vec<Address>,
    /// The identity of the log, once the node has started.
    pub uuid: Option<String>,
}

impl Listener {
    /// Connects for the first time, and waits a while for a server that may be starting too.
    pub async fn start(&mut self) -> Result<Following> {
        let deadline = Instant::now() + self.node.options.start_timeout;
        let mut has_warned = false;
        loop {
            match self.connect().await {
                Err(Error::Unavailable(cause)) if Instant::now() < deadline => {
                    if !std::mem::replace(&mut has_warned, true) {
                        tracing::warn!("{cause}; trying again");
                    }
                    sleep(RETRY_PAUSE).await;
                }
                Err(Error::Unavailable(cause)) => return Err(Error::Unusable(cause)),
                outcome => return outcome,
            }
        }
    }

    /// Follows the log through every outage, and answers those who wait to catch up.
    pub async fn run(
        mut self,
        mut following: Following,
        mut asking: UnboundedReceiver<Promise<()>>,
    ) {
        let (mut waiters, ping_timeout) = (Vec::new(), self.node.options.ping_timeout);
        loop {
            let Loss { error, is_silent } =
                self.follow(&mut following, &mut asking, &mut waiters).await;
            drop(following);
            self.node.session.send_replace(None);
            tracing::warn!(%error, "lost the listening connection to PostgreSQL");
            // If only that connection broke, no request need fail.
            if !is_silent && let Ok(again) = within(ping_timeout, self.connect()).await {
                following = again;
                continue;
            }
            self.node.set_link(None);
            waiters.drain(..).for_each(|waiter| waiter.settle(Err(away())));
            let refuse = async {
                while let Some(waiter) = asking.recv().await {
                    waiter.settle(Err(away()));
                }
            };
            tokio::select! {
                again = self.reconnect() => following = again,
                () = refuse => return,
            }
        }
    }

    async fn follow(
        &self,
        following: &mut Following,
        asking: &mut UnboundedReceiver<Promise<()>>,
        waiters: &mut Vec<Promise<()>>,
    ) -> Loss {
        let options = &self.node.options;
        loop {
            let began = Instant::now();
            if let Err(error) = within(options.ping_timeout, self.read_news(following)).await {
                return Loss { error, is_silent: began.elapsed() >= options.ping_timeout };
            }
            waiters.drain(..).for_each(|waiter| waiter.settle(Ok(())));
            let announced = async {
                tokio::time::sleep_until(began + NOTIFIED_PAUSE).await;
                // A closed connection shows in the read that follows.
                let _ = following.session.announced.changed().await;
            };
            tokio::select! {
                biased;
                _ = asking.recv_many(waiters, WAITERS_MAX) => {}
                () = announced => {}
                () = sleep(options.beat()) => {}
            }
            following.session.announced.mark_unchanged();
        }
    }

    async fn reconnect(&mut self) -> Following {
        let mut reported = String::new();
        loop {
            match self.connect().await {
                Ok(following) => {
                    let server = &following.session.address.label;
                    tracing::info!(server, "connected to PostgreSQL again");
                    return following;
                }
                Err(error) if error.to_string() == reported => {}
                Err(error) => {
                    reported = error.to_string();
                    tracing::error!(%error, "requests are refused until PostgreSQL is back");
                }
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    async fn connect(&mut self) -> Result<Following> {
        let session = Session::connect(&self.addresses, &self.node).await?;
        within(self.node.options.statement_timeout, self.join(session)).await
    }

    /// Brings the node in step through a new session, and only then lets it use the server.
    async fn join(&mut self, mut session: Session) -> Result<Following> {
        let node = &self.node;
        if self.uuid.is_none() {
            schema::create(&mut session.client).await?;
        }
        let era = schema::enter(&session.client, self.uuid.as_deref()).await?;
        let id = session.begin(&node.options).await?;
        let news = session.client.prepare(NEWS).await?;
        let following = Following { session, news, era: era.lineage.token() };
        if node.link().is_ok_and(|link| link.lineage == era.lineage) {
            self.read_news(&following).await?;
        } else {
            node.set_link(None);
            let link = Arc::new(Link::new(&following.session.address, &era, &node.options)?);
            for database in node.catalog.ahead_of(&era.lineage) {
                lives::renew(node, &link, &database).await?;
            }
            let news = following.read(0).await?;
            self.read_settings(&following).await?;
            // First, since the feeds that the news wakes will read at once.
            node.set_link(Some(link));
            node.catalog.replace(node, &era.lineage, news);
        }
        node.session.send_replace(Some(id));
        self.uuid = Some(era.uuid);
        Ok(following)
    }

    async fn read_news(&self, following: &Following) -> Result<()> {
        let node = &self.node;
        let news = following.read(node.catalog.stamp()).await?;
        let settings_stamp = news.settings_stamp;
        if !node.catalog.advance(node, following.era, news) {
            node.catalog.replace(node, &node.catalog.lineage(), following.read(0).await?);
        }
        if settings_stamp != node.settings.borrow().stamp {
            self.read_settings(following).await?;
        }
        Ok(())
    }

    async fn read_settings(&self, following: &Following) -> Result<()> {
        let sql = "SELECT settings_stamp, value FROM chaise.server JOIN chaise.settings USING (id)";
        let row = following.session.client.query_one(sql, &[]).await?;
        let settings = SharedSettings { stamp: row.try_get(0)?, value: row.try_get(1)? };
        self.node.settings.send_if_modified(|known| {
            let is_new = **known != settings;
            if is_new {
                *known = Arc::new(settings);
            }
            is_new
        });
        Ok(())
    }
}

impl Following {
    async fn read(&self, since: i64) -> Result<News> {
        News::read(since, &self.session.client.query(&self.news, &[&since]).await?)
    }
}
