//! Every kind of index, asked one question: which numbers `n` do the documents of an owner hold?

use serde_json::{Value, json};

use crate::harness::{Answer, Server, query_value};

/// How many numbers there are, and their sum.
pub type Tally = (u64, u64);

pub fn tally(numbers: impl IntoIterator<Item = u64>) -> Tally {
    numbers.into_iter().fold((0, 0), |(count, sum), n| (count + 1, sum + n))
}

/// A bound above every number.
pub const UNBOUNDED: u64 = 1 << 40;

#[derive(Debug, Clone, Copy)]
pub enum Index {
    Mango,
    MangoJq,
    MangoText,
    View,
    JqView,
    Reduce,
    Search,
    Nouveau,
    Fti,
}

impl Index {
    pub const ALL: [Self; 9] = [
        Self::Mango,
        Self::MangoJq,
        Self::MangoText,
        Self::View,
        Self::JqView,
        Self::Reduce,
        Self::Search,
        Self::Nouveau,
        Self::Fti,
    ];

    /// The path of its design document.
    pub fn design(self) -> String {
        format!("/db/_design/{self:?}")
    }

    /// Declares it over the documents whose number is below `bound`.
    pub fn declare(self, server: &Server, bound: u64) {
        let mango = |kind: &str, mut index: Value| {
            index["partial_filter_selector"] = json!({"n": {"$lt": bound}});
            let request = json!({"ddoc": format!("{self:?}"), "type": kind, "index": index});
            assert_eq!(server.post("/db/_index", request).ok(200)["result"], "created");
        };
        let design = |body: Value| drop(server.put(&self.design(), body).ok(201));
        let script = |body: &str| format!("function (doc) {{ if (doc.n < {bound}) {{ {body} }} }}");
        match self {
            Self::Mango => mango("json", json!({"fields": ["owner"]})),
            Self::MangoJq => mango("json", json!({"fields": [{"computed": {"$jq": ".owner"}}]})),
            Self::MangoText => mango("text", json!({})),
            Self::View => {
                design(json!({"views": {"i": {"map": script("emit(doc.owner, doc.n)")}}}))
            }
            Self::JqView => {
                let map = format!("select(.n < {bound}) | [.owner, .n]");
                design(json!({"language": "jq", "views": {"i": {"map": map}}}));
            }
            Self::Reduce => {
                let map = script("emit([doc.owner], doc.n)");
                design(json!({"views": {"i": {"map": map, "reduce": "_stats"}}}));
            }
            Self::Search => {
                let body = "index('default', doc.owner); index('n', doc.n, {store: true})";
                design(json!({"indexes": {"i": {"index": script(body)}}}));
            }
            Self::Nouveau => {
                let body = "index('text', 'default', doc.owner); index('stored', 'n', doc.n)";
                design(json!({"nouveau": {"i": {"index": script(body)}}}));
            }
            Self::Fti => {
                let body = "var found = new Document(); found.add(doc.owner);
                    found.add(doc.n, {field: 'n', type: 'int', store: 'yes'}); return found";
                design(json!({"fulltext": {"i": {"index": script(body)}}}));
            }
        }
    }

    /// Asks for up to 200 numbers. A refusal is the error.
    pub fn ask(self, server: &Server, owner: &str) -> Result<Tally, Box<Answer>> {
        let find = |selector: Value| {
            let query = json!({
                "selector": selector,
                "use_index": format!("{self:?}"),
                "allow_fallback": false,
                "limit": 200,
            });
            (server.post("/db/_find", query), "docs", "/n")
        };
        let get = |rest: String| server.get(&format!("{}/{rest}", self.design()));
        let view = |key: Value| get(format!("_view/i?key={}", query_value(key)));
        let search = format!("i?q={owner}&limit=200");
        let (answer, list, number) = match self {
            Self::Mango => find(json!({"owner": owner})),
            Self::MangoJq => find(json!({"computed": owner})),
            Self::MangoText => find(json!({"$text": owner})),
            Self::View | Self::JqView => (view(json!(owner)), "rows", "/value"),
            Self::Reduce => (view(json!([owner])), "rows", "/value/sum"),
            Self::Search => (get(format!("_search/{search}")), "rows", "/fields/n"),
            Self::Nouveau => (get(format!("_nouveau/{search}")), "hits", "/fields/n"),
            Self::Fti => (server.get(&format!("/db/_fti/{self:?}/{search}")), "rows", "/fields/n"),
        };
        if answer.status != 200 {
            return Err(Box::new(answer));
        }
        let body = answer.json();
        let rows = body[list].as_array().unwrap();
        let number = |row: &Value| row.pointer(number).and_then(Value::as_f64).unwrap() as u64;
        Ok(match (self, rows.first()) {
            (Self::Reduce, Some(row)) => (row["value"]["count"].as_u64().unwrap(), number(row)),
            _ => tally(rows.iter().map(number)),
        })
    }
}
