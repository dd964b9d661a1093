-- From the text tables raw_* to typed records. A record with a `problem` is counted and set aside.

CREATE TABLE ons_death AS
SELECT patid, min(as_date(dod)) AS died, count(DISTINCT dod) > 1 AS conflicting
FROM raw_death GROUP BY patid;

-- The registered death comes first, and the practice's date stands in where there is none.
CREATE TABLE person AS
SELECT
    row_number() OVER (ORDER BY length(patid), patid)::INTEGER AS id,
    patid,
    CASE gender WHEN '1' THEN 0 WHEN '2' THEN 1 END AS female,
    CASE WHEN try_cast(yob AS INTEGER) BETWEEN 1875 AND 2100 THEN yob::INTEGER END AS birth_year,
    as_date(regstartdate) AS registered,
    as_date(regenddate) AS deregistered,
    coalesce(ons_death.died, as_date(cprd_ddate)) AS death,
    (ons_death.patid IS NOT NULL OR cprd_ddate IS NOT NULL)
        AND NOT coalesce(year(death) BETWEEN birth_year AND 2100, false) AS undated_death,
    acceptable = '1' AS acceptable,
    is_linked(patid) AS linked
FROM raw_patient LEFT JOIN ons_death USING (patid);

CREATE MACRO date_problem(id, day, birth_year, death) AS CASE
    WHEN id IS NULL THEN 'unknown_patient'
    WHEN day IS NULL THEN 'no_date'
    WHEN year(day) < coalesce(birth_year, 1875) OR year(day) > 2100 THEN 'impossible_date'
    WHEN day > death THEN 'after_death'
END;

-- FEV1/FVC is recorded either as a ratio or as a percentage.
CREATE MACRO value_problem(list, amount) AS CASE
    WHEN list NOT IN ('bmi', 'fev1', 'fev1_fvc') THEN NULL
    WHEN amount IS NULL THEN 'no_value'
    WHEN list = 'bmi' AND amount NOT BETWEEN 10 AND 100 THEN 'impossible_bmi'
    WHEN list = 'fev1' AND NOT (amount > 0 AND amount <= 200) THEN 'impossible_fev1'
    WHEN list = 'fev1_fvc' AND NOT (amount BETWEEN 0.1 AND 1 OR amount BETWEEN 10 AND 100)
        THEN 'impossible_ratio'
END;

-- One row for each record and list that holds its code. `amount` is a value or a course's days.
-- `counted` marks one row of each record.
CREATE TABLE checked_record AS
WITH listed AS (
    SELECT *, row_number() OVER (
        PARTITION BY field, code ORDER BY list NOT IN ('bmi', 'fev1', 'fev1_fvc'), list
    ) = 1 AS counted
    FROM codes
), coded AS (
    SELECT patid, 'medcodeid' AS field, code, obsdate AS written, value FROM raw_observation
    UNION ALL
    SELECT patid, 'prodcodeid', code, issuedate, duration FROM raw_drug_issue
)
SELECT
    id, list::list_name AS list, counted,
    as_date(written) AS day,
    try_cast(value AS DOUBLE) AS amount,
    coalesce(date_problem(id, day, birth_year, death), value_problem(list, amount)) AS problem
FROM coded JOIN listed USING (field, code) LEFT JOIN person USING (patid);

DROP TABLE raw_observation;
DROP TABLE raw_drug_issue;
CREATE VIEW record AS SELECT id, list, day, amount FROM checked_record WHERE problem IS NULL;

CREATE TABLE checked_stay AS
SELECT
    id,
    as_date(admidate) AS admission,
    as_date(discharged) AS discharge,
    coalesce(discharge >= admission AND year(discharge) <= 2100, false) AS has_discharge,
    date_problem(id, admission, birth_year, death) AS problem
FROM (SELECT DISTINCT patid, admidate, discharged FROM raw_hospital) LEFT JOIN person USING (patid);

-- Two deciles, or four twentiles, make a quintile.
-- CPRD's quintile 1 is the least deprived, and the study's is the most.
CREATE TABLE deprivation AS
WITH ranked AS (
    SELECT patid, quintile IS NULL AS regrouped, coalesce(
        as_rank(quintile, 5), (as_rank(decile, 10) + 1) // 2, (as_rank(twentile, 20) + 3) // 4
    ) AS fifth
    FROM raw_deprivation
)
SELECT
    id,
    count(DISTINCT fifth) = 1 AND count(fifth) = count(*) AS usable,
    usable AND bool_and(regrouped) AS converted,
    CASE WHEN usable THEN 6 - min(fifth) END AS imd
FROM ranked JOIN person USING (patid) GROUP BY id;
