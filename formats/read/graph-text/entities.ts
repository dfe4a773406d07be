/** Decodes the entities in GML's strings: numbered ones, those of XML, and those of ISO 8859-1, such as `&eacute;`. */

const FIRST_LATIN1_CODE = 160;
const MAX_CODE_POINT = 0x10ffff;

/** In the order of their codes. */
const LATIN1_NAMES = `nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn sup2
  sup3 acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave Aacute Acirc Atilde Auml Aring
  AElig Ccedil Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash
  Ugrave Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc
  euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml yacute
  thorn yuml`.split(/\s+/);

const CODES_BY_NAME = new Map([
  ...Object.entries({ quot: 34, amp: 38, apos: 39, lt: 60, gt: 62 }),
  ...LATIN1_NAMES.map((name, at) => [name, FIRST_LATIN1_CODE + at] as const),
]);

/** An entity that is not known stays as it is written. */
export function decodeEntities(text: string): string {
  return text.replace(/&(#\d+|#x[\da-f]+|\w+);/gi, (entity, name: string) => {
    const code = name.startsWith('#') ? Number(`0${name.slice(1)}`) : CODES_BY_NAME.get(name);
    return code === undefined || code > MAX_CODE_POINT ? entity : String.fromCodePoint(code);
  });
}
