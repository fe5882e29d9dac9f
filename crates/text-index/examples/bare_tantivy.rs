//! The benchmark's yardstick for indexing: tantivy by itself, with Chaise's analysis.
//!
//! `bare_tantivy DOCUMENTS FOLDER THREADS TERM` reads lines of `id`, `rank` and `text` between
//! tabs, and indexes them in the empty folder. It prints the seconds until the commit is on disk,
//! the number of documents, and how many hold the term.

use std::error::Error;
use std::io::Write;
use std::time::Instant;

use chaise_text_index::TextLimits;
use chaise_text_index::analysis::Analyzer;
use tantivy::indexer::NoMergePolicy;
use tantivy::schema::{FAST, IndexRecordOption, STRING, Schema, TextFieldIndexing, TextOptions};
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};
use tantivy::{Index, IndexWriter, Term, doc};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [documents, folder, threads, term] = &arguments[..] else {
        return Err("usage: bare_tantivy DOCUMENTS FOLDER THREADS TERM".into());
    };
    let documents = std::fs::read_to_string(documents)?;

    let indexing = TextFieldIndexing::default()
        .set_tokenizer("chaise")
        .set_index_option(IndexRecordOption::WithFreqsAndPositions);
    let mut schema = Schema::builder();
    let id = schema.add_text_field("id", STRING | FAST);
    let rank = schema.add_f64_field("rank", FAST);
    let text = schema.add_text_field("text", TextOptions::default().set_indexing_options(indexing));
    let index = Index::create_in_dir(folder, schema.build())?;
    let analyzer = Analyzer::nouveau("standard")?;
    index.tokenizers().register("chaise", Analysis { analyzer, tokens: Vec::new() });

    let started = Instant::now();
    let memory = usize::try_from(TextLimits::default().writer_bytes_max)?;
    let mut writer: IndexWriter = index.writer_with_num_threads(threads.parse()?, memory)?;
    writer.set_merge_policy(Box::new(NoMergePolicy));
    for line in documents.lines() {
        let (key, rest) = line.split_once('\t').ok_or("a line has no rank")?;
        let (number, words) = rest.split_once('\t').ok_or("a line has no text")?;
        writer.add_document(doc!(id => key, rank => number.parse::<f64>()?, text => words))?;
    }
    writer.commit()?;
    let seconds = started.elapsed().as_secs_f64();

    let searcher = index.reader()?.searcher();
    let holders = searcher.doc_freq(&Term::from_field_text(text, term))?;
    Ok(writeln!(std::io::stdout(), "{seconds} {} {holders}", searcher.num_docs())?)
}

/// An analyzer as a tokenizer. It reuses its tokens, so that it does not allocate for each.
#[derive(Clone)]
struct Analysis {
    analyzer: Analyzer,
    tokens: Vec<Token>,
}

struct Analyzed<'a> {
    tokens: &'a mut [Token],
    taken: usize,
}

impl Tokenizer for Analysis {
    type TokenStream<'a> = Analyzed<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Analyzed<'a> {
        let mut count = 0;
        self.analyzer.analyze(text, |found| {
            if count == self.tokens.len() {
                self.tokens.push(Token::default());
            }
            let token = &mut self.tokens[count];
            token.position = found.position as usize;
            found.text.clone_into(&mut token.text);
            count += 1;
        });
        Analyzed { tokens: &mut self.tokens[..count], taken: 0 }
    }
}

impl TokenStream for Analyzed<'_> {
    fn advance(&mut self) -> bool {
        self.taken += 1;
        self.taken <= self.tokens.len()
    }

    fn token(&self) -> &Token {
        &self.tokens[self.taken - 1]
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.tokens[self.taken - 1]
    }
}
