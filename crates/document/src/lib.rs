//! Document ids, revisions, revision trees and validated bodies.
