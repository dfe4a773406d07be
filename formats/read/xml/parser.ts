/** Streams XML. No entity is expanded but XML's own five, and nothing is fetched. */
import { SaxesParser } from 'saxes';
import { InputError } from '../../../columns/errors.ts';
import { MAX_NESTING } from '../../../columns/nesting.ts';
import { MAX_ROW_BYTES } from '../bytes/lines.ts';
import type { Chunks } from '../bytes/open.ts';

export interface XmlElement {
  /** Without its prefix. */
  readonly name: string;
  readonly attributes: Readonly<Partial<Record<string, string>>>;
  readonly line: number;
  readonly parent?: XmlElement;
  /** What stands directly in it, so far, unless it has elements. */
  text: string;
  hasChildren: boolean;
}

export interface XmlReader {
  open?(element: XmlElement): void;
  close?(element: XmlElement): void;
  instruction?(target: string, body: string): void;
}

/** Pauses after each piece. */
export async function* parseXml(pieces: Chunks, file: string, reader: XmlReader): AsyncGenerator<void> {
  const [parser, decoder] = [new SaxesParser(), new TextDecoder('utf-8', { fatal: true })];
  let current: XmlElement | undefined;
  let [depth, bytesInTag, isBlank] = [0, 0, true];
  const refuse = (cause: string): never => {
    throw new InputError(`${file}:${parser.line}: ${cause}`);
  };
  const addText = (text: string): void => {
    if (current && !current.hasChildren) current.text += text;
  };
  parser.on('error', ({ message }) =>
    refuse(
      /undefined entity/.test(message)
        ? 'it uses an entity, and those are not expanded. Write the text out'
        : `the XML is not well formed: ${message.replace(/^[\d:]+ /, '')} Correct it, or export it again`,
    ),
  );
  parser.on('processinginstruction', ({ target, body }) => reader.instruction?.(target, body));
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', ({ name, attributes }) => {
    if (++depth > MAX_NESTING) refuse(`elements nest more than ${MAX_NESTING} deep`);
    if (current) Object.assign(current, { hasChildren: true, text: '' });
    current = {
      name: name.slice(name.indexOf(':') + 1),
      attributes,
      line: parser.line,
      parent: current,
      text: '',
      hasChildren: false,
    };
    bytesInTag = 0;
    reader.open?.(current);
  });
  parser.on('closetag', () => {
    reader.close?.(current as XmlElement);
    [current, depth] = [current?.parent, depth - 1];
  });
  for await (const piece of pieces) {
    bytesInTag += piece.length;
    if (bytesInTag > MAX_ROW_BYTES + piece.length)
      refuse(`a tag, text or comment is longer than ${MAX_ROW_BYTES >> 20} MiB`);
    let text = '';
    try {
      text = decoder.decode(piece, { stream: true });
    } catch {
      refuse('from here on it is not UTF-8. Name its encoding, as in --encoding windows-1252');
    }
    // Strictly, not even a blank may come before the declaration.
    parser.write(isBlank ? text.trimStart() : text);
    isBlank = false;
    yield;
  }
  parser.close();
}
