// Files as the usual producers of their formats write them. Each names the words that a search
// must find in its text, those that it must not, and its metadata.

import { buffer } from 'node:stream/consumers';
import { Attachment, Email } from '@tutao/oxmsg';
import { Document, Packer, Paragraph, TextRun } from 'docx';
import RichText from 'jsrtf';
import id3 from 'node-id3';
import MailComposer from 'nodemailer/lib/mail-composer';
import PdfDocument from 'pdfkit';
import piexif from 'piexifjs';
import Presentation from 'pptxgenjs';
import { TextDocument } from 'simple-odf';
import XLSX from 'xlsx';

const OFFICE = 'application/vnd.openxmlformats-officedocument';
const metadata = { 'dc.title': 'Harbour report', 'dc.creator': 'Ada Quill' };

export function pdf(options = {}) {
  const info = { Title: 'Harbour report', Author: 'Ada Quill', CreationDate: new Date(1e12) };
  const document = new PdfDocument({ info, ...options });
  document.text('AVATAR Wavy crème lighthouse keeper', { width: 120, align: 'justify' });
  document.addPage().text('anchor', 50, 50).text('chain', 200, 50).end();
  return buffer(document);
}

export function word() {
  const runs = [new TextRun('light'), new TextRun({ text: 'house crème', bold: true })];
  const children = [new Paragraph({ children: runs }), new Paragraph('anchor')];
  const properties = { title: 'Harbour report', creator: 'Ada Quill' };
  return Packer.toBuffer(new Document({ ...properties, sections: [{ children }] }));
}

function workbook(bookType) {
  const book = XLSX.utils.book_new();
  XLSX.utils.book_append_sheet(book, XLSX.utils.aoa_to_sheet([['lighthouse', 'crème']]), 'One');
  XLSX.utils.book_append_sheet(book, XLSX.utils.aoa_to_sheet([['anchor'], [4711]]), 'Two');
  book.Props = { Title: 'Harbour report', Author: 'Ada Quill' };
  return XLSX.write(book, { type: 'buffer', bookType });
}

function slides() {
  const deck = Object.assign(new Presentation(), { title: 'Harbour report', author: 'Ada Quill' });
  deck.addSlide().addText('lighthouse crème', { x: 1, y: 1 });
  deck.addSlide().addTable([[{ text: 'anchor' }, { text: 'chain' }]]);
  return deck.write({ outputType: 'nodebuffer' });
}

function flatOpenDocument() {
  const document = new TextDocument();
  document.getMeta().setTitle('Harbour report').setInitialCreator('Ada Quill');
  document.getBody().addHeading('lighthouse crème');
  document.getBody().addParagraph('anchor');
  return document.toString();
}

function richText() {
  const document = new RichText();
  document.writeText('lighthouse crème', new RichText.Format({ paragraph: true }));
  document.writeText('anchor');
  return document.createDocument();
}

async function mail() {
  const message = new MailComposer({
    from: 'Ada Quill <ada@example.com>',
    to: 'Bo Reed <bo@example.com>',
    subject: 'Hafenbericht für März',
    html: '<p>light<b>house</b></p><p>cr&egrave;me</p>',
    attachments: [{ filename: 'report.pdf', content: await pdf() }],
  });
  return message.compile().build();
}

async function outlook() {
  const email = new Email(false).subject('Harbour report').bodyText('lighthouse crème');
  email.sender('ada@example.com', 'Ada Quill').to('bo@example.com', 'Bo Reed');
  return email.attach(new Attachment(await pdf(), 'report.pdf')).msg();
}

function photo() {
  const { Artist, ImageDescription, Model, XPTitle } = piexif.ImageIFD;
  const exif = piexif.dump({
    '0th': {
      [Artist]: 'Ada Quill',
      [ImageDescription]: 'lighthouse',
      [Model]: 'anchor',
      [XPTitle]: [...Buffer.from('Harbour crème\0', 'utf16le')],
    },
    Exif: { [piexif.ExifIFD.DateTimeOriginal]: '2024:05:17 09:30:00' },
  });
  const empty = '\xff\xd8\xff\xdb\0\x02\xff\xda\0\x02\xff\xd9';
  return Buffer.from(piexif.insert(exif, empty), 'latin1');
}

function song() {
  const comment = { language: 'eng', text: 'lighthouse crème' };
  const tags = { title: 'Harbour report', artist: 'Ada Quill', album: 'anchor', comment };
  return id3.write(tags, Buffer.from([0xff, 0xfb, 0x90, 0, ...Buffer.alloc(400)]));
}

const words = ['lighthouse', 'crème', 'anchor'];
const cells = { words: [...words, '4711'], metadata };
const sender = { 'dc.creator': 'Ada Quill <ada@example.com>' };

export const written = {
  pdf: {
    type: 'application/pdf',
    make: pdf,
    words: [...words, 'avatar', 'wavy', 'keeper', 'chain'],
    metadata: { ...metadata, 'dc.date': '2001-09-09T01:46:40Z' },
  },
  'pdf that opens without a password': {
    type: 'application/pdf',
    make: () => pdf({ ownerPassword: 'owner', pdfVersion: '1.7' }),
    words,
    metadata,
  },
  docx: { type: `${OFFICE}.wordprocessingml.document`, make: word, words, metadata },
  xlsx: { type: `${OFFICE}.spreadsheetml.sheet`, make: () => workbook('xlsx'), ...cells },
  xls: { type: 'application/vnd.ms-excel', make: () => workbook('biff8'), ...cells },
  xlsb: {
    type: 'application/vnd.ms-excel.sheet.binary.macroEnabled.12',
    make: () => workbook('xlsb'),
    // After a row's first cell SheetJS writes short records, which are not in the specification.
    words: ['lighthouse', 'anchor', '4711'],
    metadata,
  },
  ods: {
    type: 'application/vnd.oasis.opendocument.spreadsheet',
    make: () => workbook('ods'),
    words: cells.words,
  },
  pptx: { type: `${OFFICE}.presentationml.presentation`, make: slides, words, metadata },
  fodt: {
    type: 'application/vnd.oasis.opendocument.text-flat-xml',
    make: flatOpenDocument,
    words,
    metadata,
  },
  rtf: { type: 'application/rtf', make: richText, words, absent: ['fonttbl'] },
  'rtf under the type of Word': { type: 'application/msword', make: richText, words },
  'csv under the type of Excel': {
    type: 'application/vnd.ms-excel',
    make: () => workbook('csv'),
    words: ['lighthouse', 'crème'],
  },
  html: { type: 'text/html', make: () => workbook('html'), words: ['lighthouse'], absent: ['td'] },
  eml: {
    type: 'message/rfc822',
    make: mail,
    words: [...words, 'märz', 'quill', 'reed'],
    metadata: { ...sender, 'dc.title': 'Hafenbericht für März' },
  },
  msg: {
    type: 'application/vnd.ms-outlook',
    make: outlook,
    words: [...words, 'harbour', 'quill', 'reed'],
    metadata: { ...metadata, ...sender },
  },
  jpeg: {
    type: 'image/jpeg',
    make: photo,
    words,
    metadata: { ...metadata, 'dc.title': 'Harbour crème', 'dc.date': '2024-05-17T09:30:00' },
  },
  mp3: {
    type: 'audio/mpeg',
    make: song,
    words,
    metadata: { ...metadata, 'dc.relation': 'anchor' },
  },
};
