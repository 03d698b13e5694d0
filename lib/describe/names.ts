/** Names for what a description defines: schemas, operations, variables. */

/** The words of a text joined as `BlogPost`, in the characters that any code generator takes. */
export function pascalCase(text: string): string {
  const words =
    text
      .normalize('NFD')
      .replace(/\p{M}/gu, '')
      .match(/[a-z\d]+/gi) ?? [];
  return words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('') || 'Unnamed';
}

export function camelCase(text: string): string {
  return pascalCase(text).replace(/^./, (first) => first.toLowerCase());
}

/** Takes `wanted`, or if that is taken, the first of `wanted2`, `wanted3` and so on that is free. */
export function claimName(taken: Set<string>, wanted: string): string {
  let name = wanted;
  for (let suffix = 2; taken.has(name); suffix += 1) name = `${wanted}${suffix}`;
  taken.add(name);
  return name;
}
