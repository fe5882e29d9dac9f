//! Checks a space against itself, and against another that was built from the same documents.

use super::layout::Part;
use super::{Reducer, SpaceReader, SpaceStatistics};
use crate::{Direction, Error, KeyRange, Result};

impl SpaceReader {
    /// Fails unless the summary fits the rows.
    pub fn verify(&self, reducer: Option<&mut (dyn Reducer + '_)>) -> Result<()> {
        if self.summary()?.verify(reducer)? != self.statistics().row_count {
            return Err(Error::Corrupt("its count of rows is wrong".to_owned()));
        }
        Ok(())
    }

    /// The first way in which this space differs from a rebuilt one, in words.
    pub fn difference(&self, rebuilt: &Self) -> Result<Option<String>> {
        for part in [Part::Documents, Part::Skips, Part::Rows] {
            let Some(key) = self.first_differing_key(rebuilt, part)? else { continue };
            return Ok(Some(match part {
                Part::Rows => format!("the row {} differs from a rebuild", key.escape_ascii()),
                _ => format!("document {:?} differs from a rebuild", String::from_utf8_lossy(&key)),
            }));
        }
        // Which document was skipped last depends on the order of the work.
        let totals =
            |reader: &Self| SpaceStatistics { last_skipped: None, ..reader.statistics().clone() };
        Ok((totals(self) != totals(rebuilt)).then(|| "its totals differ from a rebuild".to_owned()))
    }

    fn first_differing_key(&self, other: &Self, part: Part) -> Result<Option<Vec<u8>>> {
        let mut ours = self.table(part)?.cursor(&KeyRange::all(), Direction::Ascending)?;
        let mut theirs = other.table(part)?.cursor(&KeyRange::all(), Direction::Ascending)?;
        // The reason for a skip is worded by whichever version of Chaise met it.
        let ignores_values = matches!(part, Part::Skips);
        loop {
            match (ours.row(), theirs.row()) {
                (Some(our), Some(their))
                    if our.0 == their.0 && (ignores_values || our.1 == their.1) => {}
                (our, their) => {
                    return Ok(our.into_iter().chain(their).map(|(key, _)| key.to_vec()).min());
                }
            }
            ours.advance()?;
            theirs.advance()?;
        }
    }
}
