WITH pairs AS (
  -- [employee, develops, product]
  SELECT DISTINCT
    employee_1."id" AS base_1,
    product_3."id" AS end_1,
    product_3."success" AS value_1
  FROM "employee" AS employee_1
  JOIN "develops" AS develops_2 ON develops_2."employee_id" = employee_1."id"
  JOIN "product" AS product_3 ON develops_2."product_id" = product_3."id"
),
cells AS (
  SELECT
    base_1,
    list(value_1 ORDER BY end_1) AS value_1
  FROM pairs
  GROUP BY base_1
)
SELECT
  base."id",
  [base."competence"] AS "[employee].competence",
  COALESCE(cells.value_1, []) AS "[employee, develops, product].success"
FROM "employee" AS base
LEFT JOIN cells ON cells.base_1 = base."id"
ORDER BY base."id"
