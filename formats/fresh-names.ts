/** Makes up names for columns whose own names are taken. */

/** Returns a function that gives out `name`, or `name_2` and so on where that is taken or has been given out. */
export function freshNames(takenNames: Iterable<string>): (name: string) => string {
  const taken = new Set(takenNames);
  const lastSuffixes = new Map<string, number>();
  return (name) => {
    let fresh = name;
    let suffix = lastSuffixes.get(name) ?? 1;
    while (taken.has(fresh)) {
      suffix++;
      fresh = `${name}_${suffix}`;
    }
    lastSuffixes.set(name, suffix);
    taken.add(fresh);
    return fresh;
  };
}
