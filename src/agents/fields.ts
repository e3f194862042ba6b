// Reading and changing parsed settings, whose shape is never certain.
import type { FieldPath, Fields } from './agent.js';

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);

function valuesAt(value: unknown, [key, ...rest]: string[]): unknown[] {
  if (key === undefined) return [value];
  if (!isFields(value)) return [];
  return (key === '*' ? Object.values(value) : [value[key]]).flatMap((inner) => valuesAt(inner, rest));
}

/** The first value there that is not null. */
export const valueAt = (fields: unknown, path: FieldPath): unknown =>
  valuesAt(fields, path.split('.')).find((value) => value !== undefined && value !== null);

export const nested = (path: FieldPath, value: unknown): Fields =>
  path.split('.').reduceRight((inner, key) => ({ [key]: inner }), value) as Fields;

/** `over` wins wherever the two do not both hold fields. Keys keep their order. */
export function merged(under: Fields, over: Fields): Fields {
  const entries = Object.entries(over).map(([key, value]) => {
    const below = under[key];
    return [key, isFields(below) && isFields(value) ? merged(below, value) : value];
  });
  return { ...under, ...Object.fromEntries(entries) };
}

/** The fields at these paths, and no others. */
export function picked(fields: Fields, paths: FieldPath[]): Fields {
  const entries = Object.entries(fields).flatMap(([key, value]) => {
    const rests = paths
      .map((path) => path.split('.'))
      .flatMap(([first, ...rest]) => (first === key || first === '*' ? rest.join('.') : []));
    if (rests.includes('')) return [[key, value]];
    const inner = rests.length > 0 && isFields(value) ? picked(value, rests) : {};
    return Object.keys(inner).length > 0 ? [[key, inner]] : [];
  });
  return Object.fromEntries(entries);
}
