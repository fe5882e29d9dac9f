//! The files of `crates/http/console`, compiled into the binary.

macro_rules! files {
    ($($path:literal,)+) => {
        &[$(($path, include_bytes!(concat!("../../../console/", $path)))),+]
    };
}

const FILES: &[(&str, &[u8])] = files![
    "icon.svg",
    "index.html",
    "layout.css",
    "lib/api.js",
    "lib/designs.js",
    "lib/dialog.js",
    "lib/dom.js",
    "lib/editor.js",
    "lib/format.js",
    "lib/grid.js",
    "lib/json.js",
    "lib/links.js",
    "lib/plot.js",
    "lib/poll.js",
    "lib/widgets.js",
    "main.js",
    "pages/activity.js",
    "pages/attachments.js",
    "pages/conflicts.js",
    "pages/database.js",
    "pages/databases.js",
    "pages/document.js",
    "pages/documents.js",
    "pages/indexes.js",
    "pages/permissions.js",
    "pages/plan.js",
    "pages/query.js",
    "pages/replications.js",
    "pages/search.js",
    "pages/sign-in.js",
    "theme.css",
    "widgets.css",
];

pub fn read(path: &str) -> Option<&'static [u8]> {
    FILES.iter().find(|(name, _)| *name == path).map(|(_, bytes)| *bytes)
}
