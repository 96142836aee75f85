"""A TypeScript caller, compiled against the live schema. It needs npm, and fetches two packages."""

import subprocess

CALLER = """
import type { components } from "./api";

type Schemas = components["schemas"];

export const request: Schemas["JobRequest"] = {
  problem: {
    type: "formula",
    data: { cap: 2, cost: { milk: 1 } },
    variables: [{ name: "x" }, { name: "y", lower: 0, shape: 2 }],
    minimize: "x^2 + sum(y)",
    constraints: ["x >= cap", { formula: "y <= 1" }],
  },
  options: { method: { name: "sqp" }, sensitivity: ["cap"] },
};
export const batch: Schemas["BatchRequest"] = {
  requests: [{ problem: { type: "qp", q: [1], lower: [0] }, options: { method: "auto" } }],
  options: {},
};
export const check: Schemas["SolveOptions"] = { method: { name: "verify", variables: { x: 1 } } };

// @ts-expect-error A method's settings need its name.
export const nameless: Schemas["SolveOptions"] = { method: { hessian: "bfgs" } };

export function freedom(job: Schemas["Job"]): number | undefined {
  return job.result?.certificate.valid ? job.result.statistics?.degrees_of_freedom : undefined;
}
"""


def test_a_generated_client_compiles_with_the_default_flags(service, tmp_path):
    (tmp_path / "schema.json").write_bytes(service.http.get("/openapi.json").content)
    (tmp_path / "caller.ts").write_text(CALLER)
    (tmp_path / "package.json").write_text("{}")
    for command in (
        "npm install --no-audit --no-fund openapi-typescript@7 typescript@5",
        "npx openapi-typescript schema.json -o api.d.ts",
        "npx tsc --strict --noEmit --target es2022 --module nodenext caller.ts",
    ):
        done = subprocess.run(command.split(), cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
