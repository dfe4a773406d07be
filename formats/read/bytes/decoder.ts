/** Opens a decoder for an encoding. It throws on bytes that are not valid in that, with the error that Node's has. */

/** Windows and Python call these code pages by their numbers, which Node does not know. */
const NAMES_BY_NUMBER = new Map(
  Object.entries({ cp932: 'shift_jis', cp936: 'gbk', cp949: 'euc-kr', cp950: 'big5', cp874: 'windows-874' }),
);

export interface Decoder {
  decode(bytes?: Buffer, options?: { stream: boolean }): string;
}

/** Node's own decoder lacks the syllables that Windows adds to EUC-KR, and gives other characters in their place. */
async function koreanDecoder(): Promise<Decoder> {
  const { default: iconv } = await import('iconv-lite');
  const decoder = iconv.getDecoder('cp949');
  return {
    decode(bytes, options) {
      const whole = bytes ? decoder.write(bytes) : '';
      const text = options?.stream ? whole : whole + (decoder.end() ?? '');
      if (!text.includes('\ufffd')) return text;
      throw Object.assign(new TypeError('not valid in cp949'), { code: 'ERR_ENCODING_INVALID_ENCODED_DATA' });
    },
  };
}

export async function openDecoder(encoding: string): Promise<Decoder> {
  const decoder = new TextDecoder(NAMES_BY_NUMBER.get(encoding.toLowerCase()) ?? encoding, { fatal: true });
  return decoder.encoding === 'euc-kr' ? koreanDecoder() : decoder;
}

/** Returns nothing if the bytes do not fit the encoding, or if that is not known. */
export async function tryDecoding(bytes: Buffer, encoding: string): Promise<string | undefined> {
  try {
    const decoder = await openDecoder(encoding);
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}
