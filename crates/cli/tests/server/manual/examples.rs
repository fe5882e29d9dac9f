//! Finds the examples in a page of Markdown.

use serde_json::Value;

const METHODS: [&str; 5] = ["GET", "HEAD", "POST", "PUT", "DELETE"];

/// One request of a page.
pub struct Example {
    /// The page and the line, for the message of a failure.
    pub place: String,
    pub method: String,
    pub path: String,
    pub body: String,
    pub expected: Expected,
}

/// What a page says of the answer.
pub enum Expected {
    Success,
    Answer(Value),
    Feed(Vec<Value>),
}

pub fn parse(name: &str, page: &str) -> Vec<Example> {
    let mut lines = page.lines().zip(1..).map(|(line, number)| (line, format!("{name}:{number}")));
    let mut examples: Vec<Example> = Vec::new();
    let mut follows_request = false;
    while let Some((line, place)) = lines.next() {
        let Some(language) = line.trim().strip_prefix("```") else {
            follows_request &= line.trim().is_empty();
            continue;
        };
        let block: Vec<_> = lines.by_ref().take_while(|(line, _)| line.trim() != "```").collect();
        match (language, examples.last_mut().filter(|_| follows_request)) {
            ("http", _) => examples.extend(requests(&block)),
            ("json", Some(last)) => last.expected = Expected::Answer(values(&block).remove(0)),
            ("jsonl", Some(last)) => last.expected = Expected::Feed(values(&block)),
            _ => {}
        }
        follows_request = language == "http";
        assert!(!block.is_empty(), "{place}: the block is empty");
    }
    examples
}

fn requests(block: &[(&str, String)]) -> Vec<Example> {
    let mut examples = Vec::new();
    for (line, place) in block {
        match (line.trim().split_once(' '), examples.last_mut()) {
            (Some((method, path)), _) if METHODS.contains(&method) => examples.push(Example {
                place: place.clone(),
                method: method.to_owned(),
                path: path.to_owned(),
                body: String::new(),
                expected: Expected::Success,
            }),
            (_, Some(last)) => last.body.push_str(line.trim()),
            (_, None) => panic!("{place}: a request should begin with its method and path"),
        }
    }
    examples
}

fn values(block: &[(&str, String)]) -> Vec<Value> {
    let text = block.iter().map(|(line, _)| *line).collect::<Vec<_>>().join("\n");
    let values = serde_json::Deserializer::from_str(&text).into_iter();
    values.map(|value| value.unwrap_or_else(|error| panic!("{}: {error}", block[0].1))).collect()
}
