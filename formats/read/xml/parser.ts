/**
 * Streams XML to a handler, one element at a time, for GraphML, GEXF and xlsx. No entity is expanded but XML's own
 * five, and nothing is fetched. Only the elements that are still open are kept, so a file can be of any size.
 */
import { SaxesParser, type SaxesTagPlain } from 'saxes';
import { InputError } from '../../../columns/errors.ts';
import { MAX_NESTING } from '../../../columns/nesting.ts';
import type { Chunks } from '../bytes/chunks.ts';
import { MAX_ROW_BYTES } from '../bytes/lines.ts';

export type XmlAttributes = Readonly<Partial<Record<string, string>>>;

export interface XmlElement {
  /** The name without its namespace prefix. */
  readonly name: string;
  readonly attributes: XmlAttributes;
  readonly line: number;
  readonly parent?: XmlElement;
  /** The text in it so far. It is empty if the element has children. */
  text: string;
  hasChildren: boolean;
}

export interface XmlHandler {
  onOpen?(element: XmlElement): void;
  /** Only now are the element's `text` and `hasChildren` complete. */
  onClose?(element: XmlElement): void;
  onInstruction?(target: string, body: string): void;
}

function describeSyntaxError({ message }: Error): string {
  if (/undefined entity/.test(message)) return 'it uses an entity, and those are not expanded. Write the text out';
  const withoutPosition = message.replace(/^[\d:]+ /, '');
  return `the XML is not well formed: ${withoutPosition} Correct it, or export it again`;
}

class ElementParser {
  private readonly parser = new SaxesParser();
  private readonly decoder = new TextDecoder('utf-8', { fatal: true });
  private innermost?: XmlElement;
  private depth = 0;
  /** The size of the chunks since the one with the latest opening tag. The parser may be holding all of that. */
  private bytesSinceTag = 0;
  private isFirstChunk = true;

  constructor(
    private readonly file: string,
    private readonly handler: XmlHandler,
  ) {
    const { parser } = this;
    parser.on('error', (error) => this.refuse(describeSyntaxError(error)));
    parser.on('processinginstruction', ({ target, body }) => handler.onInstruction?.(target, body));
    parser.on('text', (text) => this.addText(text));
    parser.on('cdata', (text) => this.addText(text));
    parser.on('opentag', (tag) => this.open(tag));
    parser.on('closetag', () => this.close());
  }

  write(chunk: Buffer): void {
    if (this.bytesSinceTag > MAX_ROW_BYTES) {
      this.refuse(`a tag, text or comment is longer than ${MAX_ROW_BYTES >> 20} MiB`);
    }
    this.bytesSinceTag += chunk.length;

    const text = this.decode(chunk);
    // Strictly, not even a blank may come before the declaration.
    this.parser.write(this.isFirstChunk ? text.trimStart() : text);
    this.isFirstChunk = false;
  }

  end(): void {
    this.parser.close();
  }

  private decode(chunk: Buffer): string {
    try {
      return this.decoder.decode(chunk, { stream: true });
    } catch {
      return this.refuse('from here on it is not UTF-8. Name its encoding, as in --encoding windows-1252');
    }
  }

  private open({ name, attributes }: SaxesTagPlain): void {
    this.depth++;
    if (this.depth > MAX_NESTING) this.refuse(`elements nest more than ${MAX_NESTING} deep`);
    const parent = this.innermost;
    if (parent) {
      parent.hasChildren = true;
      parent.text = '';
    }
    const localName = name.slice(name.indexOf(':') + 1);
    this.innermost = { name: localName, attributes, line: this.parser.line, parent, text: '', hasChildren: false };
    this.bytesSinceTag = 0;
    this.handler.onOpen?.(this.innermost);
  }

  private addText(text: string): void {
    if (this.innermost && !this.innermost.hasChildren) this.innermost.text += text;
  }

  private close(): void {
    const element = this.innermost as XmlElement;
    this.handler.onClose?.(element);
    this.innermost = element.parent;
    this.depth--;
  }

  private refuse(cause: string): never {
    throw new InputError(`${this.file}:${this.parser.line}: ${cause}`);
  }
}

/** Parses the chunks, and yields after each, so that the caller can pass on what the handler has gathered. */
export async function* parseXml(chunks: Chunks, file: string, handler: XmlHandler): AsyncGenerator<void> {
  const parser = new ElementParser(file, handler);
  for await (const chunk of chunks) {
    parser.write(chunk);
    yield;
  }
  parser.end();
}
