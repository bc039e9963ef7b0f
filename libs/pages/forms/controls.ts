import { referenceLabel } from '../render/wording.js';
import { omit, type Problem } from 'nestjs-immutable/core';
import { inputAttributes, isMultiline, type Attributes } from './constraints.js';
import { isPlainDate, nameOf, OMITTED, rootName, rowsOf, textOf, type Entries } from './entries.js';
import type { FormField } from './fields.js';

/** What the `control` template takes. */
export interface Control {
  widget:
    | 'input'
    | 'textarea'
    | 'select'
    | 'checkbox'
    | 'choices'
    | 'group'
    | 'list'
    | 'reference'
    | 'omitted';
  name: string;
  id: string;
  label: string;
  required: boolean;
  hint?: string;
  errors: string[];
  value?: string;
  attributes?: { name: string; value: string }[];
  options?: { value: string; title: string; selected: boolean }[];
  children?: Control[];
  rows?: { key: string; control: Control; canRise: boolean; canSink: boolean }[];
  isSecret?: boolean;
  picker?: Picker;
  canAdd?: boolean;
  autofocus?: boolean;
}

export interface FormState {
  problems?: readonly Problem[];
  /** From `decodeForm`. Without it, each problem's path is taken as an input's name. */
  names?: ReadonlyMap<string, string>;
  /** The list or row that has just changed. */
  focus?: string;
  /** By the name of their input. */
  pickers?: ReadonlyMap<string, Picker>;
}

/** The choices for a reference. */
export interface Picker {
  options: NonNullable<Control['options']>;
  /** What was searched for, and what came of it. */
  search: string;
  note?: string;
}

function hintOf({ kind, zone = 'UTC' }: FormField, text = ''): string | undefined {
  if (kind === 'time') return isPlainDate(text) ? undefined : `In ${zone}`;
  return kind === 'json' ? 'As JSON' : undefined;
}

const idOf = (name: string): string => `field-${name.replace(/\s/g, '_')}`;

function optionsOf(field: FormField, texts: readonly string[]): NonNullable<Control['options']> {
  const declared = field.values!.map((value) => textOf({ kind: 'choice' }, value));
  const chosen = new Set(texts);
  // A stored value that the schema no longer lists must not be swapped unseen for another.
  return [...new Set([...declared, ...texts])]
    .filter(Boolean)
    .map((value) => ({ value, title: value, selected: chosen.has(value) }));
}

class ControlBuilder {
  readonly summary: { id?: string; message: string }[] = [];
  private readonly unplaced: Set<Problem>;
  private readonly byInput = new Map<string, { problem: Problem; exact: boolean }[]>();
  private focus?: string;

  constructor(
    private readonly entries: Entries,
    private readonly state: FormState,
  ) {
    this.unplaced = new Set(state.problems);
    this.focus = state.focus;
    const nameAt = (path: string): string | undefined =>
      state.names ? state.names.get(path) : entries.has(path) ? path : undefined;
    for (const problem of this.unplaced) {
      // The nearest input, since one that holds JSON stands for every path inside it.
      const keys = problem.path.split('.');
      while (keys.length > 0 && nameAt(keys.join('.')) === undefined) keys.pop();
      const name = nameAt(keys.join('.')) ?? '';
      if (!this.byInput.has(name)) this.byInput.set(name, []);
      this.byInput.get(name)!.push({ problem, exact: keys.join('.') === problem.path });
    }
  }

  /** Problems with data that the form does not show go above it. */
  finish(): void {
    for (const { message } of this.unplaced) this.summary.push({ message });
  }

  /** `needed` is false inside an optional object, which may be left empty as a whole. */
  build(field: FormField, name: string, needed: boolean): Control {
    const { kind, label, schema, children, item } = field;
    const required = needed && field.required;
    const isLost = kind === 'secret' && this.entries.get(name)?.some(Boolean);
    const note = isLost ? 'Type it again' : hintOf(field, this.entries.get(name)?.at(-1));
    const hint = [schema.description as string | undefined, note].filter(Boolean).join(' · ');
    const base = { name, id: idOf(name), label, required, hint };
    if (this.entries.get(OMITTED)?.includes(name))
      return { ...base, widget: 'omitted', errors: this.errorsOf(base, true) };
    if (children) {
      const inner = children.map((child) => this.build(child, nameOf(name, child.key), required));
      return { ...base, widget: 'group', children: inner, errors: this.errorsOf(base, false) };
    }
    if (item) {
      const rows = rowsOf(this.entries, name).map((key, index, all) => ({
        key,
        canRise: index > 0,
        canSink: index < all.length - 1,
        control: this.build({ ...item, label: `${label} ${index + 1}` }, `${name}.${key}`, false),
      }));
      const canAdd = rows.length < ((schema.maxItems as number | undefined) ?? Infinity);
      const autofocus = this.focus === name;
      return {
        ...base,
        widget: 'list',
        rows,
        canAdd,
        autofocus,
        errors: this.errorsOf(base, false),
      };
    }
    return this.input(field, { ...base, errors: this.errorsOf(base, true) });
  }

  private input(field: FormField, base: Omit<Control, 'widget'>): Control {
    const { kind } = field;
    const { name, id, hint, errors } = base;
    const texts = (this.entries.get(name) ?? []).filter(Boolean);
    // A secret is never written into a page.
    const value = kind === 'secret' ? '' : (texts.at(-1) ?? '');
    const autofocus = this.focus !== undefined && `${name}.`.startsWith(`${this.focus}.`);
    if (autofocus) this.focus = undefined;
    const control = (widget: Control['widget'], own: Attributes = {}): Control => {
      const notes = [hint && `${id}-hint`, errors.length > 0 && `${id}-error`].filter(Boolean);
      const all: Attributes = {
        id,
        name,
        required: base.required,
        autofocus,
        ...own,
        'aria-invalid': errors.length > 0 && 'true',
        'aria-describedby': notes.join(' ') || undefined,
      };
      const attributes = Object.entries(all)
        .filter(([, given]) => given !== undefined && given !== false)
        .map(([key, given]) => ({ name: key, value: given === true ? '' : String(given) }));
      return { ...base, widget, value, attributes, isSecret: kind === 'secret' };
    };
    const picker = this.state.pickers?.get(name);
    if (picker)
      return {
        ...control('reference'),
        label: referenceLabel(base.label),
        options: picker.options,
        picker,
      };
    if (kind === 'choices') return { ...control('choices'), options: optionsOf(field, texts) };
    if (kind === 'choice') return { ...control('select'), options: optionsOf(field, [value]) };
    if (kind === 'checkbox') return control('checkbox', { required: false, checked: value !== '' });
    const constraints = inputAttributes(field, value);
    if (!isMultiline(field, value)) return control('input', constraints);
    const code = kind === 'json' && { class: 'code', spellcheck: 'false' };
    return control('textarea', { ...omit(constraints, ['type', 'pattern']), ...code, rows: 5 });
  }

  /** A single input also takes the problems of whatever is inside its value. */
  private errorsOf(
    { name, id, label }: Pick<Control, 'name' | 'id' | 'label'>,
    whole: boolean,
  ): string[] {
    if (name === '') return [];
    return (this.byInput.get(name) ?? []).flatMap(({ problem, exact }) => {
      if (!exact && !whole) return [];
      const { path, message } = problem;
      this.unplaced.delete(problem);
      const named = exact && message.startsWith(`${path} `);
      const text = named ? label + message.slice(path.length) : message;
      this.summary.push({ id, message: text });
      return text;
    });
  }
}

/** The data for the `form` template: its controls, and a summary of the problems. */
export function formControls(
  form: FormField,
  entries: Entries,
  state: FormState = {},
): { controls: Control[]; problems: ControlBuilder['summary'] } {
  const builder = new ControlBuilder(entries, state);
  const root = builder.build(form, rootName(form), true);
  builder.finish();
  return { controls: root.children ?? [root], problems: builder.summary };
}
