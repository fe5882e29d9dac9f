//! Keeps a node in step with the others that share its log.

use std::sync::Arc;

use chaise_storage::Cluster;

use crate::{Engine, Error, Result, blocking};

impl Engine {
    /// The nodes that share this server's log; `None` if it has the log to itself.
    pub fn cluster(&self) -> Option<&Cluster> {
        self.storage.cluster.as_ref()
    }

    /// Afterwards this node shows every write and every change of the configuration that any node
    /// acknowledged before the call. Fails while a shared log is out of reach.
    pub async fn catch_up(self: &Arc<Self>) -> Result<()> {
        let Some(cluster) = self.cluster() else { return Ok(()) };
        cluster.catch_up().await?;
        self.follow_settings(cluster).await
    }

    /// A node that cannot adopt the settings must not serve under the old ones: they may name an
    /// admin who has been removed.
    async fn follow_settings(&self, cluster: &Cluster) -> Result<()> {
        if !self.config.lags(cluster) {
            return Ok(());
        }
        let (config, cluster) = (self.config.clone(), cluster.clone());
        blocking(move || {
            config.follow(&cluster).map_err(|error| {
                tracing::error!(%error, "cannot adopt the shared settings");
                let reason = "this node cannot adopt the shared settings; its log says why";
                Error::Storage(chaise_storage::Error::Unavailable(reason.to_owned()))
            })
        })
        .await
    }
}

/// Adopts changes of the shared settings though no request comes, until the engine closes.
pub(crate) async fn run(engine: Arc<Engine>) {
    let Some(cluster) = engine.cluster() else { return };
    let mut settings = cluster.watch_settings();
    let following = async {
        loop {
            // The failure is logged, and the next request tries again.
            let _ = engine.follow_settings(cluster).await;
            if settings.changed().await.is_err() {
                return;
            }
        }
    };
    engine.closing.run_until_cancelled(following).await;
}
