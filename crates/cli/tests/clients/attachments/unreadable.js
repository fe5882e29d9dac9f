// Files that an index must skip, each with the reason that it must give.

import { deflateSync } from 'node:zlib';
import { binaryWord, compound, onePage, stream, zip } from './assembled.js';
import { pdf, word } from './written.js';

/** The limits that these files pass. */
export const SMALL_LIMITS = `[attachment_text]
input_bytes_max = 2000000
unpacked_bytes_max = 4000000
text_bytes_max = 1000000
`;

const WORD = 'application/vnd.openxmlformats-officedocument.wordprocessingml.document';
const filler = Buffer.alloc(8_000_000, ' ');
const firstHalf = (bytes) => bytes.subarray(0, bytes.length / 2);

/** A zip file whose directory and headers claim that the filler is short. */
async function understated(entries) {
  const bytes = await zip(entries);
  const length = Buffer.from(Uint32Array.of(filler.length).buffer);
  for (let at; (at = bytes.indexOf(length)) >= 0;) bytes.writeUInt32LE(100, at);
  return bytes;
}

const wordBomb = { '[Content_Types].xml': '<Types/>', 'word/document.xml': filler };
const pdfBomb = () =>
  onePage(stream(deflateSync(filler).toString('latin1'), '/Filter/FlateDecode'));
const lockedManifest = { 'content.xml': '?', 'META-INF/manifest.xml': '<m><encryption-data/></m>' };

export const unreadable = {
  'a Word bomb': [WORD, () => zip(wordBomb), /oversized.*unpacked_bytes_max/],
  'a Word bomb that understates its size': [WORD, () => understated(wordBomb), /damaged|oversized/],
  'an OpenDocument bomb': ['', () => zip({ 'content.xml': filler }), /unpacked_bytes_max/],
  'a bomb that understates its size': ['', () => understated({ 'content.xml': filler }), /damaged/],
  'a Java bomb': ['', () => zip({ 'A.class': filler }), /unpacked_bytes_max/],
  'a PDF bomb': ['application/pdf', pdfBomb, /unpacked_bytes_max/],
  'a large file': ['text/plain', () => filler, /oversized.*input_bytes_max/],
  'much text': ['text/plain', () => 'word '.repeat(300_000), /oversized.*text_bytes_max/],
  'half a PDF': ['application/pdf', async () => firstHalf(await pdf()), /damaged/],
  'half a Word file': [WORD, async () => firstHalf(await word()), /damaged/],
  'half an XML file': ['application/xml', () => '<a><b>text', /damaged/],
  'half a class': ['', () => Buffer.from('cafebabe00000034ff', 'hex'), /damaged/],
  'text that claims to be a PDF': ['application/pdf', () => 'Not found', /damaged/],
  'a PDF with a password': ['application/pdf', () => pdf({ userPassword: 'key' }), /encrypted/],
  'a Word file with a password': [WORD, () => compound({ EncryptedPackage: [1] }), /encrypted/],
  'a binary Word file with a password': ['', () => binaryWord(0x100), /encrypted/],
  'an OpenDocument file with a password': ['', () => zip(lockedManifest), /encrypted/],
  'a film': ['video/mp4', () => Buffer.from('\0\0\0\x18ftypmp42\0\0\0\0'), /not supported/],
};

/** A small PDF whose font takes minutes to read: it gives every code a width, again and again. */
export function slowPdf() {
  const widths = `/DescendantFonts[<</W[${'0 65535 500 '.repeat(100_000)}]>>]`;
  return onePage(stream('BT /F 10 Tf (slow)Tj ET'), undefined, widths);
}

/** A small PDF of so many operators that, once parsed, they take gigabytes. */
export function greedyPdf() {
  const operators = deflateSync(Buffer.alloc(100_000_000, '1 w\n'));
  return onePage(stream(operators.toString('latin1'), '/Filter/FlateDecode'));
}
