//! JSON values as bytes that sort in CouchDB's order.
