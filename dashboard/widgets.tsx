/** The small components that all pages are made of. */
import type { ComponentChildren } from 'preact';

export const Card = ({
  title,
  aside,
  children,
}: {
  title?: string;
  aside?: ComponentChildren;
  children: ComponentChildren;
}) => (
  <section class="card">
    {title && (
      <header>
        <h2>{title}</h2>
        {aside}
      </header>
    )}
    {children}
  </section>
);

export const Figures = ({ of }: { of: Readonly<Record<string, string>> }) => (
  <dl class="figures">
    {Object.entries(of).map(([name, value]) => (
      <div key={name}>
        <dt>{name}</dt>
        <dd>{value}</dd>
      </div>
    ))}
  </dl>
);

export const Badge = ({ state }: { state: string }) => <span class={`badge ${state}`}>{state}</span>;

export const Empty = ({ children }: { children: ComponentChildren }) => <p class="empty">{children}</p>;

export const Loading = () => (
  <p class="empty loading" role="status">
    Loading…
  </p>
);

export const Problem = ({ message }: { message: string }) => (
  <pre class="problem" role="alert">
    {message}
  </pre>
);

export function Swatch({ colour, children }: { colour: string; children: ComponentChildren }) {
  return (
    <span class="swatch">
      <i style={{ background: colour }} />
      {children}
    </span>
  );
}

/** A table. `numeric` says which columns are aligned to the right. */
export function Grid({
  head,
  rows,
  numeric,
}: {
  head: readonly string[];
  rows: readonly ComponentChildren[][];
  numeric: (column: number) => boolean;
}) {
  const side = (column: number) => (numeric(column) ? 'number' : undefined);
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            {head.map((name, at) => (
              <th key={at} class={side(at)}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, nth) => (
            <tr key={nth}>
              {row.map((value, at) => (
                <td key={at} class={side(at)}>
                  {value}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

export function Choice({
  label,
  value,
  options,
  onChoose,
}: {
  label: string;
  value: string;
  options: readonly string[];
  onChoose(value: string): void;
}) {
  return (
    <label class="choice">
      {label}
      <select aria-label={label} value={value} onChange={({ currentTarget }) => onChoose(currentTarget.value)}>
        {options.map((option) => (
          <option key={option} value={option}>
            {option}
          </option>
        ))}
      </select>
    </label>
  );
}
