import { FILES } from "../templates.gen.ts";

/** A template with its `{{names}}` filled in. A line whose only value is empty is dropped. */
export function render(template: string, values: Readonly<Record<string, string>> = {}): string {
  return FILES[`${template}.tmpl`].replace(/\{\{(\w+)\}\}(\n?)/g, (_, key, end, at, text) => {
    return values[key] === "" && text[at - 1] === "\n" ? "" : values[key] + end;
  });
}
