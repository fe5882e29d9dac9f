//! Every config key: its section, type, default and meaning.
//!
//! This table is the only place that lists them. [`Settings`], `config/default.ini` and the
//! tables of `docs/configuration.md` and `docs/limits.md` all come from it.

use std::net::IpAddr;

use ipnet::IpNet;

use super::auth::{LockoutMode, RequiredClaim, SameSite, Secret};
use super::table::settings;
use super::value::{DefaultSecurity, LogFormat, LogLevel, PasswordDigest, UuidAlgorithm};
use crate::auth::{Digest, Handler};

settings! {
    couchdb: CouchdbSettings {
        /// The identity that `GET /` reports, by which replicating clients find their
        /// checkpoints. Without it, the data directory has one of its own.
        option uuid: Option<String> = "";
        /// Whether each start creates the users database and `_replicator`, if they are missing.
        option single_node: bool = "false";
        /// Who may use a new database: `admin_only` or `everyone`.
        option default_security: DefaultSecurity = "admin_only";
        /// Whether the security object of the users database may be changed, as it must be before
        /// users can sign up or read their own documents.
        option users_db_security_editable: bool = "false";
        /// A database whose name is this, or ends in a slash and this, has the rules of `_users`.
        option users_db_suffix: String = "_users";
        /// Bytes of JSON in one document, without its attachments. A document is held whole in
        /// memory while it is read or written.
        limit max_document_size: u64 = "8000000", 1..=1 << 30;
        /// Bytes in a document id. Every row of an index repeats it.
        limit max_document_id_length: u64 = "1048576", 1..=u64::MAX;
        /// Bytes in one attachment. Attachments stream, so raising it costs no memory.
        limit max_attachment_size: u64 = "infinity";
        /// Bytes in a partition, beyond which it takes no edit that makes it larger. While it is
        /// set, each such write reads its partition to measure it.
        limit max_partition_size: u64 = "infinity";
        /// Levels of nested arrays and objects in a document or a request. Each level costs stack.
        limit max_json_depth: u64 = "256", 8..=1000;
        /// Milliseconds of a JavaScript function on one document, reduction, request or row of a
        /// list. Each call that runs away holds a thread for this long.
        limit os_process_timeout: u64 = "5000", 10..=86_400_000;
    }
    chttpd: ChttpdSettings {
        /// The address to listen on; `0.0.0.0` or `any` means every interface. Read at start.
        option bind_address: IpAddr = "127.0.0.1";
        /// The port to listen on; 0 picks a free one. Read at start.
        option port: u16 = "5984";
        /// Whether pages from the origins in `[cors]` may call the server.
        option enable_cors: bool = "false";
        /// A folder, such as Fauxton's, that anyone can read at `/_utils` in place of the console.
        option docroot: Option<String> = "";
        /// Whether `?callback=` wraps a JSON answer in a call. Any site can then read what its
        /// visitor's cookie may read, so prefer CORS.
        option allow_jsonp: bool = "false";
        /// The proxies and load balancers whose `X-Forwarded-For` names the client, as in
        /// `127.0.0.1, 10.0.0.0/24`.
        option trusted_proxies: Vec<IpNet> = "";
        /// The header in which a proxy names the host that the client asked for.
        option x_forwarded_host: String = "X-Forwarded-Host";
        /// The header that a proxy sets to `https` when the client uses TLS.
        option x_forwarded_proto: String = "X-Forwarded-Proto";
        /// The header that a proxy sets to `on` for the same purpose.
        option x_forwarded_ssl: String = "X-Forwarded-Ssl";
        /// Whether only server admins may use `_all_dbs` and `_dbs_info`.
        option admin_only_all_dbs: bool = "true";
        /// The ways to authenticate, tried in order: `cookie`, `default` (basic), `jwt` and `proxy`.
        option authentication_handlers: Vec<Handler> = "{chttpd_auth, cookie_authentication_handler}, {chttpd_auth, default_authentication_handler}";
        /// Whether every request needs credentials, except a login and a CORS preflight.
        option require_valid_user: bool = "false";
        /// The same, but `/_up` needs none either.
        option require_valid_user_except_for_up: bool = "false";
        /// Whether a `+` in the path of a URL means a space.
        option decode_plus_to_space: bool = "true";
        /// Whether the `rewrites` of a design document are confined to its database.
        option secure_rewrites: bool = "true";
        /// Rewrites that one request may pass through.
        limit rewrite_limit: u64 = "100", 0..=10_000;
        /// Keys or document ids that one request may name. They are held in memory together.
        limit max_keys_per_request: u64 = "100000";
        /// Bytes in a request body, after decompression. JSON has the two lower limits below.
        limit max_http_request_size: u64 = "4294967296", 1..=u64::MAX;
        /// Bytes of JSON in a request that writes documents, with inline attachments. It takes
        /// several times as much memory.
        limit write_body_bytes_max: u64 = "536870912", 1..=u64::MAX;
        /// Bytes of JSON in any other request, such as a query or a list of keys.
        limit query_body_bytes_max: u64 = "67108864", 1..=u64::MAX;
        /// Bytes of JSON in all open requests together; the one that exceeds it gets a 503. A
        /// request of up to 64 KiB does not count, and one that is alone always fits.
        limit held_bodies_bytes_max: u64 = "1073741824";
        /// Documents in one `_bulk_docs`. Even an empty one takes memory.
        limit bulk_documents_max: u64 = "1000000", 1..=u64::MAX;
        /// Connections that are open at once; a further one gets a 503, or with TLS is closed.
        /// They never take more than three quarters of the process's limit on open files.
        limit connections_max: u64 = "100000", 1..=u64::MAX;
        /// Milliseconds for which a connection may be idle, or take over the headers of a request.
        /// Keep it above the idle time of your load balancer, so that it closes first.
        limit request_wait_ms_max: u64 = "620000", 100..=86_400_000;
        /// Milliseconds of silence in a request body, after which the request gets a 408.
        limit body_stall_ms_max: u64 = "120000", 100..=86_400_000;
        /// Milliseconds for which a client may make no room for more of its answer, before its
        /// connection is closed. Meanwhile it holds a snapshot, which keeps old data on disk.
        limit send_stall_ms_max: u64 = "600000", 100..=86_400_000;
        /// Milliseconds for which open requests may delay a shutdown.
        limit shutdown_wait_ms_max: u64 = "20000", 0..=86_400_000;
        /// Requests that one HTTP/2 connection may have open. A browser keeps all its feeds on one.
        limit http2_streams_max: u32 = "1024", 1..=1 << 20;
        /// Bytes of headers in an HTTP/2 request. They include the URL, whose `keys` may be long.
        limit http2_header_bytes_max: u32 = "131072", 4096..=1 << 24;
        /// Milliseconds that a changes feed without a heartbeat waits for a change.
        limit changes_timeout: u64 = "60000";
        /// Databases that one `POST /_dbs_info` may name.
        limit max_db_number_for_dbs_info_req: u64 = "100";
    }
    couch_peruser: PerUserSettings {
        /// Whether each user gets a private database.
        option enable: bool = "false";
        /// Whether deleting a user deletes that database too.
        option delete_dbs: bool = "false";
        /// What comes before the user's name, in hexadecimal, in the name of that database.
        option database_prefix: String = "userdb-";
    }
    chttpd_auth: ChttpdAuthSettings {
        /// What signs session cookies and a proxy's tokens. Without it, the first login makes and
        /// stores one. Changing it ends every session.
        option secret: Option<Secret> = "";
        /// The digests that those signatures may use. New cookies use the first.
        option hash_algorithms: Vec<Digest> = "sha256, sha";
        /// Seconds for which a session cookie is valid. A session in use gets new ones.
        option timeout: u64 = "600", 1..=10_000_000_000;
        /// Whether a browser keeps the cookie when it closes.
        option allow_persistent_cookies: bool = "true";
        /// The cookie's `Domain`.
        option cookie_domain: Option<String> = "";
        /// The cookie's `SameSite`: `strict`, `lax`, or `none` for pages of other sites.
        option same_site: Option<SameSite> = "";
        /// Bytes in the body of a login, which anyone may send. It is held whole in memory.
        limit login_bytes_max: u64 = "65536", 256..=1 << 30;
        /// Whether a proxy must sign the name of its user with `secret`.
        option proxy_use_secret: bool = "false";
        /// The header in which a proxy names the user.
        option x_auth_username: String = "X-Auth-CouchDB-UserName";
        /// The header in which it lists the user's roles.
        option x_auth_roles: String = "X-Auth-CouchDB-Roles";
        /// The header that holds its signature.
        option x_auth_token: String = "X-Auth-CouchDB-Token";
        /// The database that holds the users.
        option authentication_db: String = "_users";
        /// Members of a user's document that other users may read, separated by commas.
        option public_fields: Vec<String> = "";
        /// Patterns that a user's new password must match, as in `[{".{10,}", "Too short."}, "[0-9]"]`.
        option password_regexp: String = "";
        /// The digest in a user's new password hash: `sha`, `sha224`, `sha256`, `sha384` or `sha512`.
        option pbkdf2_prf: PasswordDigest = "sha256";
        /// Whether a login hashes a user's password again, if its hash is not of `pbkdf2_prf` and
        /// `iterations`. That makes a new revision of the user's document.
        option upgrade_hash_on_auth: bool = "false";
        /// Rounds in the hash of a user's document; one with more than this and than `iterations`
        /// matches no password. Users can write their own hash, and each login pays for its rounds.
        limit max_iterations: u32 = "10000000";
        /// Rounds of PBKDF2-SHA256 in a new password hash. A password is derived once, then
        /// remembered.
        option iterations: u32 = "600000", 1..=1_000_000_000;
    }
    chttpd_auth_lockout: LockoutSettings {
        /// What follows repeated wrong passwords for one user from one address: `enforce` (a 403),
        /// `warn` (a line in the log) or `off`.
        option mode: LockoutMode = "enforce";
        /// Wrong passwords after which it follows.
        limit threshold: u64 = "5", 1..=u64::MAX;
        /// Milliseconds from the first wrong password until the count, and a lockout, ends.
        option max_lifetime: u64 = "300000", 1..=u64::MAX;
        /// Pairs of user and address that are counted at once, at under 100 bytes each.
        option max_objects: u64 = "10000", 1..=100_000_000;
    }
    jwt_auth: JwtAuthSettings {
        /// Claims that a token must make, as in `exp, {iss, "issuer"}`; `alg` alone requires none.
        option required_claims: Vec<RequiredClaim> = "exp";
        /// The claim that holds the user's roles.
        option roles_claim_name: String = "_couchdb.roles";
        /// The path to nested roles, as in `realm_access.roles`. It overrides `roles_claim_name`.
        option roles_claim_path: Option<String> = "";
    }
    ssl: SslSettings {
        /// Whether the server also listens for HTTPS, on `[chttpd] bind_address`. Read at start.
        option enable: bool = "false";
        /// The port for HTTPS; 0 picks a free one. Read at start.
        option port: u16 = "6984";
        /// A PEM file with the server's certificate, then any intermediate ones.
        option cert_file: Option<String> = "";
        /// A PEM file with the unencrypted private key; empty means `cert_file`.
        option key_file: Option<String> = "";
        /// A PEM file with the authorities that sign clients' certificates. If those are not
        /// verified, it may hold the intermediate certificates of the server.
        option cacert_file: Option<String> = "";
        /// Whether clients are asked for a certificate, which must then be valid.
        option verify_ssl_certificates: bool = "false";
        /// Whether a client without a certificate is refused.
        option fail_if_no_peer_cert: bool = "false";
        /// The versions that clients may use. Those before 1.2 are never offered.
        option tls_versions: String = "tlsv1.2, tlsv1.3";
        /// Milliseconds that a client may take over the TLS handshake.
        limit handshake_ms_max: u64 = "20000", 100..=86_400_000;
    }
    global_changes: GlobalChangesSettings {
        /// Deleted databases that `_db_updates` remembers. Each takes about 500 bytes of memory.
        limit deleted_databases_max: u64 = "10000", 1..=u64::MAX;
    }
    cors: CorsSettings {
        /// Origins that may call the server, separated by commas; `*` means all.
        option origins: Vec<String> = "";
        /// Whether those origins may send credentials.
        option credentials: bool = "false";
        /// Methods that they may use; empty means all that the API has.
        option methods: Vec<String> = "";
        /// Request headers that they may send; empty means the usual ones.
        option headers: Vec<String> = "";
        /// Response headers that they may read; empty means the usual ones.
        option exposed_headers: Vec<String> = "";
        /// Seconds for which a browser may remember the answer to a preflight request.
        option max_age: u64 = "600";
    }
    csp: CspSettings {
        /// Whether `/_utils` is served with a `Content-Security-Policy` header.
        option utils_enable: bool = "true";
        /// Its value there. Without it, the policy fits the console, or Fauxton if `docroot` is set.
        option utils_header_value: Option<String> = "";
        /// Whether attachments are served with a `Content-Security-Policy` header.
        option attachments_enable: bool = "true";
        /// That header's value. Without `sandbox`, a stored page runs its scripts as its reader.
        option attachments_header_value: String = "sandbox";
        /// Whether the answers of show, list, update and rewrite functions have that header too.
        option showlist_enable: bool = "true";
        /// Its value in those answers.
        option showlist_header_value: String = "sandbox";
    }
    functions: FunctionsSettings {
        /// Bytes in the body of a request that a function receives. It is held whole in memory.
        limit body_bytes_max: u64 = "16777216", 1..=1 << 30;
        /// List functions that run at once. Each holds a thread until its answer is sent.
        limit lists_max: u64 = "64", 1..=256;
        /// Milliseconds that a list function waits for a client that has stopped reading.
        limit list_stall_ms_max: u64 = "60000", 1..=86_400_000;
    }
    uuids: UuidsSettings {
        /// How new ids are made: `sequential`, `random`, `utc_random` or `utc_id`.
        option algorithm: UuidAlgorithm = "sequential";
        /// What follows the time in an id made by `utc_id`.
        option utc_id_suffix: String = "";
        /// Ids that one `GET /_uuids` may ask for.
        limit max_count: u64 = "1000", 1..=1_000_000;
    }
    purge: PurgeSettings {
        /// Documents that one `_purge` may name.
        limit max_document_id_number: u64 = "100";
        /// Revisions that one `_purge` may name.
        limit max_revisions_number: u64 = "1000";
    }
    mango: MangoSettings {
        /// Documents that `_find` returns when the query has no `limit`.
        option default_limit: u64 = "25";
        /// Documents examined for each one returned, above which `_find` adds a warning; 0 means
        /// never.
        option index_scan_warning_threshold: u64 = "10";
        /// `true` refuses a new text index that lists no `fields`, and `warn` logs it.
        option index_all_disabled: String = "false";
        /// Documents that a query with `allow_sort` may hold, which is at most `skip` + `limit`.
        limit sort_rows_max: u64 = "100000", 1..=1 << 32;
        /// Bytes of sort keys and ids that a query with `allow_sort` may hold.
        limit sort_bytes_max: u64 = "33554432", 1..=1 << 32;
        /// Rows that one document may have in one Mango index; one with more is left out. Fields of
        /// many values multiply. A change rebuilds the indexes with computed fields when their
        /// design documents are next loaded.
        limit json_index_rows_per_document_max: u64 = "10000", 1..=1 << 24;
        /// Bytes that the rows of one document may take in a Mango index with computed fields; one
        /// that needs more is left out. A change rebuilds those indexes likewise.
        limit json_index_bytes_per_document_max: u64 = "67108864", 1..=1 << 32;
        /// Fields in the `include` of a new Mango index.
        limit json_index_include_fields_max: u64 = "16", 0..=1 << 16;
        /// Dots in the name of a field in the `include` of a new Mango index.
        limit json_index_include_depth_max: u64 = "8", 0..=1 << 16;
        /// Bytes of included values in a row of a Mango index. A document with more keeps its row,
        /// and queries read the document for them.
        limit json_index_include_size_bytes_max: u64 = "32768", 0..=1 << 32;
    }
    query_server_config: QueryServerConfigSettings {
        /// Rows that one query of a view or of `_all_docs` may ask for, and gets if it has no `limit`.
        limit query_limit: u64 = "infinity", 1..=u64::MAX;
        /// The same, for a query of one partition.
        limit partition_query_limit: u64 = "infinity", 1..=u64::MAX;
        /// Rows that one document may have in a view, or values or entries that a function may give
        /// a text index for it. One with more is left out. A change rebuilds no index.
        limit rows_per_document_max: u64 = "1000000", 1..=1 << 32;
        /// Bytes of those rows, each counted with the id. A document that needs more is left out.
        limit bytes_per_document_max: u64 = "134217728", 1..=1 << 32;
        /// Bytes of JSON in a key of a view. A document that emits a longer one is left out.
        limit key_bytes_max: u64 = "8388608", 1..=1 << 28;
        /// Whether a reduction of more than 4096 bytes must be at most half of its input. A change
        /// rebuilds the views with a reduce when their design documents are next loaded.
        option reduce_limit: bool = "true";
        /// Milliseconds that one view may lose to calls that end at a limit. Beyond that its
        /// indexing pauses, so that the database's other indexes go on.
        limit runaway_time_ms_max: u64 = "20000", 1..=u64::MAX;
        /// Milliseconds of that pause, during which a query that needs an update is a 400.
        option runaway_pause_ms: u64 = "300000", 1000..=86_400_000;
    }
    javascript: JavascriptSettings {
        /// Bytes of memory for each running JavaScript function, with its arguments.
        limit memory_bytes_max: u64 = "134217728", 1 << 22..=1 << 32;
        /// Bytes of stack for a JavaScript function, which bound how deep it can recurse.
        limit stack_bytes_max: u64 = "786432", 1 << 17..=3 << 18;
        /// Bytes that one call of a function gives, or that a list sends between two rows.
        limit output_bytes_max: u64 = "33554432", 1..=1 << 32;
        /// Compiled functions that are kept between calls. Each usually takes under 1 MB.
        option idle_functions_max: u64 = "256", 0..=65_536;
    }
    jq: JqSettings {
        /// Steps of a jq program on any document. A step is one term of the program, or 64 bytes
        /// of values handled. Each document that runs away takes this many.
        limit steps_max: u64 = "100000", 1..=u64::MAX;
        /// Further steps for each byte of the document.
        limit steps_per_byte_max: u64 = "32";
        /// Outputs of a jq program for one document.
        limit outputs_max: u64 = "100000", 1..=u64::MAX;
        /// Bytes of JSON that a jq program gives for one document. They are held in memory.
        limit output_bytes_max: u64 = "16777216", 1..=1 << 32;
        /// Milliseconds of a jq program on one document, for work that steps fail to measure.
        limit time_ms_max: u64 = "5000", 100..=86_400_000;
        /// Bytes of memory for each process that runs jq. Enforced on Linux only.
        limit memory_bytes_max: u64 = "1073741824", 1 << 26..=1 << 42;
        /// Processes that run jq at once; 0 means two for each core.
        option workers_max: u64 = "0", 0..=1024;
        /// Milliseconds after which a process that runs jq ends, if it has no work.
        option worker_idle_ms: u64 = "60000", 0..=86_400_000;
    }
    attachment_text: AttachmentTextSettings {
        /// Bytes of an attachment whose text is indexed. It is held in memory while it is read.
        limit input_bytes_max: u64 = "67108864", 1..=1 << 32;
        /// Bytes that the compressed parts of one attachment unpack to.
        limit unpacked_bytes_max: u64 = "134217728", 1..=1 << 36;
        /// Bytes of text and metadata from one attachment. They are held in memory.
        limit text_bytes_max: u64 = "16777216", 1..=1 << 30;
        /// Milliseconds for reading one attachment. Its index waits meanwhile.
        limit time_ms_max: u64 = "10000", 100..=86_400_000;
        /// Bytes of memory for each process that reads attachments. Enforced on Linux only.
        limit memory_bytes_max: u64 = "1073741824", 1 << 28..=1 << 42;
        /// Processes that read attachments at once; 0 means one for each core.
        option workers_max: u64 = "0", 0..=1024;
        /// Milliseconds after which a process that reads attachments ends, if it has no work.
        option worker_idle_ms: u64 = "60000", 0..=86_400_000;
    }
    search: SearchSettings {
        /// Milliseconds for one search of a text index, after the index is current. It holds a
        /// thread meanwhile.
        limit timeout_ms: u64 = "30000", 1..=86_400_000;
        /// Terms, ranges and patterns in one query. Each is a pass over part of the index.
        limit max_clauses: u64 = "4096", 1..=1_000_000;
        /// Levels of nesting in one query. Each level costs stack.
        limit max_depth: u64 = "128", 8..=256;
        /// Bytes in one wildcard, regular expression or fuzzy term. Each becomes an automaton.
        limit max_pattern_size: u64 = "512", 1..=4096;
        /// Hits that one search holds in memory, skipped ones included; also its groups, and the
        /// different values of a field that it counts.
        limit max_hits: u64 = "1000000", 1..=1 << 32;
    }
    dreyfus: DreyfusSettings {
        /// Rows in an answer of `_search` that names no `limit`.
        option limit: u64 = "25", 0..=1 << 32;
        /// The same, in a partitioned database.
        option limit_partitions: u64 = "2000", 0..=1 << 32;
        /// The largest `limit` of `_search`. The stored fields of a page are held in memory.
        limit max_limit: u64 = "200", 1..=1 << 32;
        /// The same, in a partitioned database.
        limit max_limit_partitions: u64 = "2000", 1..=1 << 32;
        /// The largest `group_limit` of `_search`. Each group holds up to `limit` rows.
        limit max_group_limit: u64 = "200", 1..=1 << 32;
    }
    nouveau: NouveauSettings {
        /// The largest `top_n` of `_nouveau`: the counts for one field in an answer.
        limit max_top_n: u64 = "1000", 1..=1 << 32;
    }
    text_indexes: TextIndexSettings {
        /// Bytes of memory for all open text indexes. Beyond it, the least recently used are saved
        /// and closed. Mapped files do not count. Read at start.
        option open_bytes_max: u64 = "67108864", 0..=1 << 42;
        /// Bytes of memory that the threads which build text indexes divide; each gets at least
        /// 4 MB. More gives larger segments. Read at start.
        option writer_bytes_max: u64 = "67108864", 1 << 22..=1 << 31;
        /// Bytes of new segments that one text index keeps in memory before it saves them. A crash
        /// costs only the time to index them again. Read at start.
        option unsaved_bytes_max: u64 = "4194304", 0..=1 << 34;
        /// Milliseconds since its last save after which an update saves a text index. Read at
        /// start.
        option save_interval_ms: u64 = "30000", 0..=86_400_000;
        /// Milliseconds after which the use of a text index has its checksums read again, in the
        /// background. Read at start.
        option check_interval_ms: u64 = "3600000", 0..=1 << 40;
    }
    storage: StorageSettings {
        /// A `postgres://` URL, to keep the documents there and share them with other nodes.
        /// Without it they are in the data directory. Read at start.
        option url: Option<Secret> = "";
        /// Bytes of memory for recently read blocks of documents and indexes. Read at start.
        option cache_bytes: u64 = "100663296", 1 << 20..=1 << 42;
        /// Bytes of recent writes that are gathered in memory before they become a sorted file.
        /// They are already on disk, in the write-ahead log. Read at start.
        option write_buffer_bytes: u64 = "67108864", 1 << 16..=1 << 34;
        /// Bytes of writes that share one sync. Raising it lengthens the wait of a small write
        /// behind bulk ones. Read at start.
        option group_bytes_max: u64 = "4194304", 1..=1 << 34;
        /// Bytes of writes that may wait in memory for their turn; further ones get a 503. Read at
        /// start.
        limit queue_bytes_max: u64 = "1073741824", 1..=1 << 42;
        /// Free disk space below which new databases, documents and attachments are refused with
        /// 507. Deletions, compaction and indexes may use it. Read at start.
        limit reserve_bytes: u64 = "268435456", 0..=1 << 60;
        /// The percentage of the disk that `reserve_bytes` takes at most. Read at start.
        limit reserve_percent_max: u64 = "10", 0..=100;
        /// Whether to start despite a damaged write-ahead log, which gives up every write from the
        /// damage on. Copy the data directory first. Read at start.
        option salvage: bool = "false";
    }
    postgres: PostgresSettings {
        /// Bytes of memory for recently read documents, which this node then serves without
        /// fetching them again. Read at start.
        option cache_bytes: u64 = "134217728", 0..=1 << 42;
        /// Pooled connections of this node to PostgreSQL; it has one more, which listens. A request
        /// holds one only for a statement. Read at start.
        limit connections_max: u32 = "12", 2..=1000;
        /// Transactions that this node may write at once. A database keeps to one writer, so a bulk
        /// load delays only the databases that share its writer. Read at start.
        option writers: u32 = "4", 1..=256;
        /// Milliseconds without an answer to a trivial request, after which PostgreSQL counts as
        /// away and requests get a 503. Read at start.
        limit ping_timeout_ms: u64 = "3000", 100..=600_000;
        /// Milliseconds that any other statement may take, a commit and its wait for a standby
        /// included. Read at start.
        limit statement_timeout_ms: u64 = "15000", 100..=86_400_000;
        /// Milliseconds for which a start waits for a PostgreSQL that cannot be reached. Read at
        /// start.
        option start_timeout_ms: u64 = "10000", 0..=86_400_000;
        /// Milliseconds for which replaced rows are kept though no node says that it reads them. A
        /// node that is out of touch for longer may cut off a long answer. Give all nodes the same.
        /// Read at start.
        option history_ms: u64 = "10000", 100..=86_400_000;
    }
    indexer: IndexerSettings {
        /// Milliseconds from a write to the background update of its database's indexes. A query
        /// never waits for this; a longer delay gathers more writes into one update.
        option update_delay_ms: u64 = "500", 0..=86_400_000;
        /// Milliseconds for which an index outlives its design document, so that renaming the
        /// document rebuilds nothing. `_view_cleanup` does not wait.
        option cleanup_delay_ms: u64 = "30000", 0..=2_592_000_000;
        /// Threads of one build or update; 0 means one for each core. Read at start.
        option threads_max: u64 = "0", 0..=1024;
        /// Large builds and updates that run at once; small ones never wait for them. Each takes
        /// memory for sorting. Read at start.
        option big_passes_max: u64 = "2", 1..=1024;
        /// Bytes of rows that an update gathers in memory before it commits them. Read at start.
        option batch_bytes_max: u64 = "33554432", 1 << 16..=1 << 34;
    }
    replicator: ReplicatorSettings {
        /// Whether users other than server admins may start replications. Local databases are
        /// opened with that user's rights, but the server calls any URL that the user names.
        option allow_users: bool = "false";
        /// Replications that run at once; the others wait for a turn.
        limit max_jobs: u64 = "500", 0..=1_000_000;
        /// Milliseconds between the rounds in which continuous replications yield to waiting ones.
        option interval: u64 = "60000", 10..=86_400_000;
        /// Replications that yield in one round.
        option max_churn: u64 = "20", 0..=1_000_000;
        /// Events of each job that `_scheduler/jobs` remembers.
        option max_history: u64 = "20", 1..=10_000;
        /// Milliseconds before a crashed replication runs again. Each crash in a row doubles it.
        option crash_delay_min_ms: u64 = "30000", 1..=86_400_000;
        /// The most milliseconds that this delay grows to.
        option crash_delay_max_ms: u64 = "28800000", 1..=2_592_000_000;
        /// Seconds of running after which the earlier crashes of a replication no longer count.
        option health_threshold: u64 = "120", 1..=86_400;
        /// Batches that one replication copies at once. Each holds up to 16 MB of documents.
        option worker_processes: u64 = "4", 1..=256;
        /// Changes in one batch of a replication.
        option worker_batch_size: u64 = "500", 1..=100_000;
        /// Requests that the batches of one replication have under way to each side.
        option http_connections: u64 = "20", 1..=1024;
        /// Milliseconds of silence after which a replication gives up a connection.
        option connection_timeout: u64 = "30000", 1..=86_400_000;
        /// Times that a replication repeats a request after a passing fault, before it fails.
        option retries_per_request: u64 = "5", 0..=1000;
        /// Milliseconds between the checkpoints of a replication.
        option checkpoint_interval: u64 = "30000", 1..=86_400_000;
        /// Whether replications record checkpoints and resume from them.
        option use_checkpoints: bool = "true";
        /// Whether replications read documents by `_bulk_get` where the source has it.
        option use_bulk_get: bool = "true";
        /// Whether replications check the certificate of an `https` server.
        option verify_ssl_certificates: bool = "true";
        /// A PEM file of the authorities that replications trust, in place of the system's.
        option ssl_trusted_certificates_file: Option<String> = "";
    }
    compaction: CompactionSettings {
        /// Whether databases are compacted without being asked.
        option enabled: bool = "true";
        /// Bytes of old revisions and attachments below which a database is left alone.
        option garbage_bytes_min: u64 = "16777216";
        /// The share of a database, from 0 to 1, that must be garbage before it is compacted.
        option garbage_ratio_min: f64 = "0.3", 0.0..=1.0;
    }
    log: LogSettings {
        /// The least severe messages to log: `debug`, `info`, `warning`, `error` or `none`.
        option level: LogLevel = "info";
        /// The form of the log on standard error: `text`, or `json` for an object per line.
        /// Read at start.
        option format: LogFormat = "text";
    }
}

/// Keys that older CouchDB versions kept in another section, where they still count unless the
/// present one is set: present section, key, former section.
pub(super) const MOVED_KEYS: &[(&str, &str, &str)] = &[
    ("chttpd", "changes_timeout", "httpd"),
    ("chttpd", "enable_cors", "httpd"),
    ("chttpd", "max_http_request_size", "httpd"),
    ("chttpd_auth", "authentication_db", "couch_httpd_auth"),
    ("chttpd_auth", "max_iterations", "couch_httpd_auth"),
    ("chttpd_auth", "password_regexp", "couch_httpd_auth"),
    ("chttpd_auth", "pbkdf2_prf", "couch_httpd_auth"),
    ("chttpd_auth", "public_fields", "couch_httpd_auth"),
    ("chttpd_auth", "iterations", "couch_httpd_auth"),
    ("chttpd_auth", "allow_persistent_cookies", "couch_httpd_auth"),
    ("chttpd_auth", "cookie_domain", "couch_httpd_auth"),
    ("chttpd_auth", "hash_algorithms", "couch_httpd_auth"),
    ("chttpd_auth", "proxy_use_secret", "couch_httpd_auth"),
    ("chttpd_auth", "same_site", "couch_httpd_auth"),
    ("chttpd_auth", "secret", "couch_httpd_auth"),
    ("chttpd_auth", "timeout", "couch_httpd_auth"),
    ("chttpd_auth", "x_auth_roles", "couch_httpd_auth"),
    ("chttpd_auth", "x_auth_token", "couch_httpd_auth"),
    ("chttpd_auth", "x_auth_username", "couch_httpd_auth"),
    ("chttpd", "require_valid_user", "couch_httpd_auth"),
];
