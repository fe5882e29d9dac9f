// Files of formats that no package writes, and forms that none does, put together byte by byte.

import { crc32 } from 'node:zlib';
import { JavaClassFileWriter } from 'java-class-tools';
import JSZip from 'jszip';
import XLSX from 'xlsx';

const latin1 = (text) => Buffer.from(text, 'latin1');
const utf16 = (text) => Buffer.from(text, 'utf16le');
const u16 = (...numbers) => Buffer.from(Uint16Array.from(numbers).buffer);
const u32 = (...numbers) => Buffer.from(Uint32Array.from(numbers).buffer);
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

export function zip(entries) {
  const archive = new JSZip();
  for (const [name, content] of Object.entries(entries)) archive.file(name, content);
  return archive.generateAsync({ type: 'nodebuffer', compression: 'DEFLATE' });
}

/** A compound file, with the document properties that SheetJS writes for a workbook. */
export function compound(streams) {
  const book = XLSX.utils.book_new();
  XLSX.utils.book_append_sheet(book, {}, 'One');
  book.Props = { Title: 'Harbour report', Author: 'Ada Quill' };
  const file = XLSX.CFB.read(XLSX.write(book, { type: 'buffer', bookType: 'biff8' }), {
    type: 'buffer',
  });
  XLSX.CFB.utils.cfb_del(file, '/Workbook');
  for (const [name, bytes] of Object.entries(streams)) XLSX.CFB.utils.cfb_add(file, name, bytes);
  return XLSX.CFB.write(file, { type: 'buffer' });
}

/** A PDF of these objects, numbered from 1; the first is its catalog. */
export function rawPdf(objects) {
  let file = '%PDF-1.4\n';
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  objects.forEach((object, at) => {
    table += `${String(file.length).padStart(10, '0')} 00000 n \n`;
    file += `${at + 1} 0 obj\n${object}\nendobj\n`;
  });
  const trailer = `trailer\n<</Size ${objects.length + 1}/Root 1 0 R>>\nstartxref\n${file.length}`;
  return latin1(`${file}${table}${trailer}\n%%EOF\n`);
}

export const stream = (bytes, keys = '') =>
  `<</Length ${bytes.length}${keys}>>\nstream\n${bytes}\nendstream`;

/** A PDF of one page, whose content is object 4. It may draw the font F and the form X. */
export function onePage(content, form = stream(''), fontKeys = '') {
  const resources = '/Resources<</Font<</F 5 0 R>>/XObject<</X 6 0 R>>>>';
  return rawPdf([
    '<</Type/Catalog/Pages 2 0 R>>',
    `<</Type/Pages/Kids[3 0 R]/Count 1${resources}>>`,
    '<</Type/Page/Parent 2 0 R/Contents 4 0 R>>',
    content,
    `<</Type/Font/Subtype/Type1/BaseFont/Courier/FirstChar 97/Widths[${'600 '.repeat(26)}]${fontKeys}>>`,
    form,
  ]);
}

function placedLetters() {
  const letters = [...'lighthouse'].map((letter) => `(${letter})Tj 6 0 Td`).join(' ');
  const page = `BT /F 10 Tf ${letters} 6 0 Td (keeper)Tj 0 -12 Td [(ch)-20(ain)-400(link)]TJ ET /X Do`;
  // The form also draws itself.
  return onePage(stream(page), stream('BT /F 10 Tf (anchor)Tj ET /X Do', '/Subtype/Form'));
}

export function binaryWord(flags = 0) {
  const text = 'lighthouse crème\ranchor\r';
  const header = Buffer.alloc(1024);
  const pieces = join([2], u32(16, 0, text.length), u16(0), u32(header.length), u16(0));
  u16(0xa5ec, 0xc1, 0, 0x409, 0, 0x1200 | flags, 0xbf).copy(header);
  // The lengths of the header's three parts, that of the text, and that of the table of pieces.
  const fields = { 0x20: 14, 0x3e: 22, 0x98: 93, 0x4c: text.length, 0x1a6: pieces.length };
  for (const [at, value] of Object.entries(fields)) header.writeUInt16LE(value, Number(at));
  return compound({ WordDocument: join(header, utf16(text)), '1Table': pieces });
}

function binarySlides() {
  const record = (version, type, ...parts) => {
    const body = join(...parts);
    return join(u16(version, type), u32(body.length), body);
  };
  const slide = (id, text) =>
    join(
      record(0, 1011, u32(id, 0, 1, 255 + id, 0)),
      record(0, 3999, u32(1)),
      record(0, 4000, utf16(text)),
    );
  const list = record(15, 4080, slide(1, 'lighthouse crème'), slide(2, 'anchor'));
  return compound({ 'PowerPoint Document': record(15, 1000, list) });
}

function binaryVisio() {
  // Eight literal bytes follow each flag byte; then a copy of the first five letters.
  const literals = (bytes) =>
    join(
      ...Array.from({ length: bytes.length / 8 }, (_, at) =>
        join([255], bytes.subarray(8 * at, 8 * at + 8)),
      ),
    );
  const text = join(literals(utf16('lighthouse crème anchor chain   ')), [0, 0xee, 0xf7]);
  const pointer = (offset, length, format) => join(u32(20, 0, offset, length), u16(format));
  const list = literals(join(u32(0, 4, 1, 0), pointer(64, text.length, 0x42), Buffer.alloc(6)));
  const header = Buffer.alloc(64);
  header.write('Visio (TM) Drawing\r\n');
  header[0x1a] = 11;
  pointer(64 + text.length, list.length, 0x52).copy(header, 0x24);
  return compound({ VisioDocument: join(header, text, list) });
}

const DC = 'xmlns:dc="http://purl.org/dc/elements/1.1/"';
const properties = `<m ${DC}><dc:title>Harbour report</dc:title><dc:creator>Ada Quill</dc:creator></m>`;

const visio = () =>
  zip({
    '[Content_Types].xml': '<Types/>',
    'docProps/core.xml': properties,
    'visio/pages/page1.xml': `<PageContents><Shape><Text>light<cp IX="1"/>house crème</Text></Shape>
      <Shape><Text>anchor</Text></Shape></PageContents>`,
  });

const openDocument = () =>
  zip({
    mimetype: 'application/vnd.oasis.opendocument.text',
    'meta.xml': properties,
    'content.xml': `<d xmlns:t="urn:oasis:names:tc:opendocument:xmlns:text:1.0">
      <t:p>light<t:span>house</t:span><t:s/>crème</t:p><t:p>anchor</t:p></d>`,
  });

function png() {
  const chunk = (...parts) => {
    const body = join(...parts);
    return join(u32(body.length - 4).reverse(), body, u32(crc32(body)).reverse());
  };
  const xmp = `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
    <rdf:Description ${DC} xmlns:p="http://ns.adobe.com/photoshop/1.0/" p:City="anchor">
    <dc:title><rdf:Alt><rdf:li xml:lang="x-default">Harbour report</rdf:li></rdf:Alt></dc:title>
    <dc:creator><rdf:Seq><rdf:li>Ada Quill</rdf:li></rdf:Seq></dc:creator>
    <dc:subject><rdf:Bag><rdf:li>lighthouse</rdf:li><rdf:li>crème</rdf:li></rdf:Bag></dc:subject>
    </rdf:Description></rdf:RDF>`;
  const header = chunk('IHDR', [0, 0, 0, 1, 0, 0, 0, 1, 8, 0, 0, 0, 0]);
  return join(
    latin1('\x89PNG\r\n\x1a\n'),
    header,
    chunk('iTXtXML:com.adobe.xmp\0\0\0\0\0', xmp),
    chunk('IEND'),
  );
}

function javaClass() {
  const name = (text) => ({ tag: 1, length: text.length, bytes: [...Buffer.from(text)] });
  const names = ['org/harbour/Lighthouse', 'java/lang/Object', 'anchor', '()V'].map(name);
  const pool = [null, ...names, { tag: 7, name_index: 1 }, { tag: 7, name_index: 2 }];
  const none = { attributes_count: 0, attributes: [] };
  const method = { access_flags: 0x401, name_index: 3, descriptor_index: 4, ...none };
  const written = new JavaClassFileWriter().write({
    ...{
      minor_version: 0,
      major_version: 52,
      constant_pool_count: pool.length,
      constant_pool: pool,
    },
    ...{ access_flags: 0x421, this_class: 5, super_class: 6, interfaces_count: 0, interfaces: [] },
    ...{ fields_count: 0, fields: [], methods_count: 1, methods: [method], ...none },
  });
  return Buffer.from(written.buffer.subarray(0, written.offset));
}

const jar = () =>
  zip({
    'META-INF/MANIFEST.MF': 'Manifest-Version: 1.0\r\nImplementation-Title: Harbour report\r\n',
    'org/harbour/Lighthouse.class': javaClass(),
    'tides.properties': '',
  });

const SENTENCE = 'The lighthouse serves crème brûlée à la carte, près de son anchor';
const words = ['lighthouse', 'crème', 'anchor'];
const metadata = { 'dc.title': 'Harbour report', 'dc.creator': 'Ada Quill' };
const plain = (make) => ({ type: 'text/plain', make, words });

export const assembled = {
  'UTF-8': plain(() => SENTENCE),
  'UTF-16': plain(() => utf16(`\ufeff${SENTENCE}`)),
  'UTF-16, big-endian and without a mark': plain(() => utf16(SENTENCE).swap16()),
  'Windows-1252': plain(() => latin1(SENTENCE)),
  'UTF-8 with a stray byte': plain(() =>
    join(`${'déjà '.repeat(3)}lighthouse anchor `, latin1('crème')),
  ),
  'rtf saved as UTF-16': {
    type: 'application/rtf',
    make: () => utf16(`\ufeff{\\rtf1 ${SENTENCE}}`),
    words,
    absent: ['rtf1'],
  },
  'mail with carriage returns and a raw subject': {
    type: 'message/rfc822',
    make: () => latin1(`From: ada@example.com\rSubject: Rapport de la journée\r\r${SENTENCE}`),
    words,
    metadata: { 'dc.title': 'Rapport de la journée' },
  },
  'KOI8-R': {
    type: 'text/plain; charset="KOI8-R"',
    make: () => latin1('\xcd\xc1\xd1\xcb \xce\xc1 \xc2\xc5\xd2\xc5\xc7\xd5 \xcd\xcf\xd2\xd1'),
    words: ['маяк', 'моря'],
  },
  'html with scripts and metadata': {
    type: 'text/html',
    make: () =>
      latin1(`<!doctype html><meta charset=iso-8859-1><title>Harbour\n report</title>
        <meta name=Author content="Ada Quill"><style>p { color: teal }</style>
        <script>if (a < b) hidden("</p>")</script><p>light<b>house</b><p>crème<br>an&shy;chor`),
    words,
    absent: ['teal', 'hidden'],
    metadata,
  },
  xml: {
    type: 'application/xml',
    make: () =>
      latin1(`<?xml version="1.0" encoding="ISO-8859-1"?>
        <log>${properties}<a>&#108;ighthouse</a><a>crème</a><![CDATA[anchor]]></log>`),
    words,
    absent: ['log'],
    metadata,
  },
  'rtf in several code pages': {
    type: 'text/rtf',
    make: () => String.raw`{\rtf1\ansi\ansicpg1252{\fonttbl{\f0 Arial;}{\f1\fcharset204 Arial;}}
      {\info{\title Harbour report}{\author Ada Quill}}{\*\generator hidden}\f0 light{\b house}\par
      cr\'e8me\tab {\f1 \'ec\'e0\'ff\'ea} \u97?nchor}`,
    words: [...words, 'маяк'],
    absent: ['arial', 'hidden'],
    metadata,
  },
  'pdf that places each letter': {
    type: 'application/pdf',
    make: placedLetters,
    words: ['lighthouse', 'keeper', 'chain', 'link', 'anchor'],
  },
  doc: { type: 'application/msword', make: binaryWord, words, metadata },
  ppt: { type: 'application/vnd.ms-powerpoint', make: binarySlides, words, metadata },
  vsd: { type: 'application/vnd.visio', make: binaryVisio, words: [...words, 'light'], metadata },
  vsdx: { type: 'application/vnd.ms-visio.drawing', make: visio, words, metadata },
  odt: { type: 'application/vnd.oasis.opendocument.text', make: openDocument, words, metadata },
  'png with XMP': { type: 'image/png', make: png, words, metadata },
  class: {
    type: 'application/java-vm',
    make: javaClass,
    words: ['lighthouse', 'anchor'],
    metadata: { 'dc.title': 'org.harbour.Lighthouse' },
  },
  jar: {
    type: 'application/java-archive',
    make: jar,
    words: ['lighthouse', 'anchor', 'tides'],
    metadata: { 'dc.title': 'Harbour report' },
  },
};
