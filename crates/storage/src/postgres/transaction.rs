//! A transaction that changes the log, in two round trips.

use std::sync::Arc;

use tokio_postgres::Row;

use super::link::{Connection, Link, Statement, statement};
use super::news::{NEWS, News};
use super::node::Node;
use crate::{Error, Result};

/// An open transaction. Dropping it rolls it back.
pub struct Transaction(Connection);

impl Transaction {
    /// Begins with statements that lock and read, and gives the rows of each.
    pub async fn begin(
        link: &Arc<Link>,
        mut reads: Vec<Statement<'_>>,
    ) -> Result<(Self, Vec<Vec<Row>>)> {
        reads.insert(0, statement!("BEGIN"));
        let (connection, mut answers) = link.open(&reads).await?;
        answers.remove(0);
        Ok((Self(connection), answers))
    }

    /// The token of the present era.
    pub fn era(&self) -> u64 {
        self.0.link.lineage.token()
    }

    /// Runs further statements, and gives the rows of the last.
    pub async fn run(&mut self, statements: &[Statement<'_>]) -> Result<Vec<Row>> {
        Ok(self.0.run(statements).await?.pop().unwrap_or_default())
    }

    /// Commits with these statements, and gives the rows of the last, which must raise the stamp.
    /// Before it returns, the node shows this commit and all before it.
    ///
    /// No lock but the server's may be waited for from that statement on, since all others wait.
    pub async fn commit(
        mut self,
        node: &Arc<Node>,
        mut writes: Vec<Statement<'_>>,
    ) -> Result<Vec<Row>> {
        let since = node.catalog.stamp();
        writes.extend([statement!(NEWS, since), statement!("NOTIFY chaise"), statement!("COMMIT")]);
        let mut answers = self.0.run(&writes).await.map_err(|error| match error {
            Error::Unavailable(cause) => {
                Error::Unavailable(format!("{cause}; the write may or may not have been stored"))
            }
            other => other,
        })?;
        let era = self.era();
        self.0.release();
        answers.truncate(writes.len() - 2);
        // The write stands even if this fails. The listener then makes up for it.
        if let Ok(news) = News::read(since, &answers.pop().unwrap_or_default()) {
            node.catalog.advance(node, era, news);
        }
        Ok(answers.pop().unwrap_or_default())
    }

    /// Ends it with `COMMIT` or `ROLLBACK`, and leaves the stamp as it is.
    pub async fn end(mut self, ending: &str) -> Result<()> {
        self.run(&[statement!(ending)]).await?;
        self.0.release();
        Ok(())
    }
}
