-- The cohort's rules, in the order of docs/copd-data.md. getvariable reads a field of Windows.

-- Diagnosis: the first COPD code.
CREATE TABLE diagnosis AS
SELECT id, min(day) AS diagnosed FROM record WHERE list = 'copd' GROUP BY id;

-- Moderate exacerbation: any of four definitions, met on one day.
CREATE MACRO is_course(days) AS
    days BETWEEN getvariable('shortest_course') AND getvariable('longest_course');

CREATE TABLE moderate AS
SELECT id, day
FROM record
WHERE list IN (
    'antibiotic', 'oral_corticosteroid', 'cough', 'breathlessness', 'sputum', 'lrti', 'exacerbation'
)
GROUP BY id, day
HAVING
    -- (i) a course of an antibiotic and one of an oral corticosteroid
    (bool_or(list = 'antibiotic' AND is_course(amount))
        AND bool_or(list = 'oral_corticosteroid' AND is_course(amount)))
    -- (ii) two different symptoms, with either drug for any length of time
    OR (bool_or(list = 'cough')::INTEGER + bool_or(list = 'breathlessness')::INTEGER
            + bool_or(list = 'sputum')::INTEGER >= 2
        AND bool_or(list IN ('antibiotic', 'oral_corticosteroid')))
    -- (iii) a lower respiratory tract infection, or (iv) an acute exacerbation code
    OR bool_or(list IN ('lrti', 'exacerbation'));

-- Severe exacerbation: a stay with J41 to J44, from admission to discharge.
CREATE VIEW exacerbation AS
SELECT id, day AS first_day, day AS last_day, false AS severe FROM moderate
UNION ALL
SELECT id, admission, if(has_discharge, discharge, admission), true
FROM checked_stay WHERE problem IS NULL;

-- Episode: a new one opens when the gap since all earlier exacerbations exceeds episode_gap.
CREATE TABLE episode AS
WITH gaps AS (
    SELECT *, first_day - max(last_day) OVER (
        PARTITION BY id ORDER BY first_day ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS gap
    FROM exacerbation
), numbered AS (
    SELECT *, sum(coalesce(gap > getvariable('episode_gap'), true)::INTEGER)
        OVER (PARTITION BY id ORDER BY first_day) AS number
    FROM gaps
)
SELECT id, min(first_day) AS opened, max(last_day) AS closed, bool_or(severe) AS severe
FROM numbered GROUP BY id, number;

-- Index date: the end of the first episode that opens after the day of diagnosis.
CREATE TABLE first_episode AS
SELECT id, min(closed) AS index_date, arg_min(severe, opened) AS severe
FROM episode JOIN diagnosis USING (id) WHERE opened > diagnosed GROUP BY id;

-- From here on, t counts days from the index date.
CREATE VIEW timeline AS
SELECT id, list, amount, day - index_date AS t FROM record JOIN first_episode USING (id);

CREATE MACRO within(t, days) AS t BETWEEN -days AND 0;

-- Outcome: the next episode or death, whichever comes first.
CREATE TABLE next_event AS
SELECT id, min(day - index_date) AS event_day
FROM (
    SELECT id, opened AS day, false AS fatal FROM episode
    UNION ALL
    SELECT id, death, true FROM person WHERE death IS NOT NULL
) JOIN first_episode USING (id)
WHERE day > index_date OR fatal GROUP BY id;

-- Washout and treatment.
CREATE TABLE exposure AS
SELECT
    id,
    bool_or(t BETWEEN -getvariable('washout') AND -1) AS prior_use,
    min(t) FILTER (t BETWEEN 0 AND getvariable('treatment')) AS start_day
FROM timeline WHERE list = 'azithromycin' GROUP BY id;

-- Spirometry: an FEV1/FVC below 0.7 by the index date.
CREATE TABLE obstruction AS
SELECT DISTINCT id, true AS obstructed
FROM timeline WHERE list = 'fev1_fvc' AND t <= 0 AND (amount < 0.7 OR (amount > 1 AND amount < 70));

-- Smoking: any record of it qualifies. The latest status decides, and "current" wins a tie.
CREATE TABLE smoking AS
SELECT
    id,
    bool_or(list <> 'never_smoker') AS ever_smoked,
    coalesce(max(t) FILTER (list = 'current_smoker') = max(t), false) AS smoker
FROM timeline
WHERE list IN ('current_smoker', 'former_smoker', 'never_smoker') AND t <= 0 GROUP BY id;

-- Measurements: the latest in the window, and the highest of that day's.
CREATE TABLE measured AS
WITH recent AS (
    SELECT
        id, t,
        if(list::VARCHAR LIKE 'mrc%', 'mrc', list::VARCHAR) AS measure,
        if(measure = 'mrc', try_cast(right(list::VARCHAR, 1) AS DOUBLE), amount) AS reading
    FROM timeline
    WHERE list IN ('bmi', 'fev1', 'mrc_1', 'mrc_2', 'mrc_3', 'mrc_4', 'mrc_5')
        AND within(t, getvariable('measurement'))
), latest AS (
    FROM recent SEMI JOIN (SELECT id, measure, max(t) AS t FROM recent GROUP BY ALL)
        USING (id, measure, t)
)
SELECT
    id,
    max(reading) FILTER (measure = 'bmi') AS bmi,
    max(reading) FILTER (measure = 'fev1') AS fev1,
    max(reading) FILTER (measure = 'mrc') AS mrc
FROM latest GROUP BY id;

-- Comorbidities and oxygen: any code in the lookback.
CREATE TABLE history AS
SELECT
    id,
    bool_or(list = 'oxygen') AS oxygen,
    bool_or(list = 'pneumonia') AS pneumonia,
    bool_or(list = 'tuberculosis') AS tuberculosis,
    bool_or(list = 'nasal_polyps') AS nasal_polyps,
    bool_or(list = 'heart_failure') AS heart_failure,
    bool_or(list = 'asthma') AS asthma,
    bool_or(list = 'bronchiectasis') AS bronchiectasis,
    bool_or(list = 'arrhythmia') AS arrhythmia,
    bool_or(list = 'ischaemic_heart_disease') AS ischaemic_heart_disease,
    bool_or(list = 'reflux') AS reflux,
    bool_or(list = 'lung_cancer') AS lung_cancer
FROM timeline WHERE within(t, getvariable('lookback')) GROUP BY id;

-- Maintenance drugs: current use, and use in the period before it.
CREATE TABLE maintenance AS
WITH issued AS (
    SELECT DISTINCT id, list, t, within(t, getvariable('current_use')) AS is_current
    FROM timeline
    WHERE list IN ('statin', 'ics', 'lama', 'laba')
        AND within(t, (getvariable('current_use') + getvariable('previous_use')))
)
SELECT
    id,
    bool_or(list = 'statin' AND is_current) AS statin,
    bool_or(list = 'ics' AND is_current) AS ics,
    bool_or(list = 'lama' AND is_current) AS lama,
    bool_or(list = 'laba' AND is_current) AS laba,
    count(*) FILTER (list = 'statin' AND NOT is_current) AS statin_previous,
    bool_or(list = 'ics' AND NOT is_current) AS ics_previous,
    bool_or(list = 'lama' AND NOT is_current) AS lama_previous,
    bool_or(list = 'laba' AND NOT is_current) AS laba_previous
FROM issued GROUP BY id;

-- Other medications: after the index date, and before azithromycin or the window's end.
CREATE TABLE concomitant AS
SELECT DISTINCT id, true AS other_medications
FROM timeline LEFT JOIN exposure USING (id)
WHERE list = 'other_medications'
    AND t BETWEEN 1 AND coalesce(start_day - 1, getvariable('treatment'));

-- Eligibility: each patient leaves at the first rule that they fail.
CREATE TABLE candidate AS
SELECT
    id, patid, female, birth_year, deregistered, death, diagnosed, index_date, severe, smoker,
    start_day, event_day,
    CASE
        WHEN acceptable IS NOT TRUE OR undated_death
            OR female IS NULL OR birth_year IS NULL OR registered IS NULL THEN 'quality'
        WHEN linked IS NOT TRUE THEN 'linkage'
        WHEN diagnosed IS NULL THEN 'diagnosis'
        WHEN diagnosed NOT BETWEEN getvariable('study_start') AND getvariable('study_end')
            OR diagnosed < registered + getvariable('registration') THEN 'new_diagnosis'
        WHEN year(diagnosed) - birth_year < getvariable('minimum_age') THEN 'age'
        WHEN index_date IS NULL THEN 'exacerbation'
        WHEN index_date + getvariable('follow_up') > getvariable('study_end') THEN 'follow_up'
        WHEN obstructed IS NOT TRUE THEN 'spirometry'
        WHEN ever_smoked IS NOT TRUE THEN 'smoking'
        WHEN prior_use THEN 'washout'
        WHEN event_day <= getvariable('early_outcome') THEN 'early_outcome'
    END AS exclusion
FROM person
LEFT JOIN diagnosis USING (id)
LEFT JOIN first_episode USING (id)
LEFT JOIN obstruction USING (id)
LEFT JOIN smoking USING (id)
LEFT JOIN exposure USING (id)
LEFT JOIN next_event USING (id);

-- The cohort. Apart from the measurements and deprivation, no record means 0.
CREATE VIEW cohort AS
SELECT
    *,
    event_day <= getvariable('follow_up') AS outcome,
    start_day IS NOT NULL AS azithromycin,
    year(index_date) - birth_year AS age,
    getvariable('reference_year') - year(index_date) AS year,
    index_date - diagnosed AS latency
FROM candidate
LEFT JOIN measured USING (id)
LEFT JOIN history USING (id)
LEFT JOIN maintenance USING (id)
LEFT JOIN concomitant USING (id)
LEFT JOIN deprivation USING (id)
WHERE exclusion IS NULL;

CREATE VIEW problem_count AS
SELECT problem, count(*) FROM checked_record WHERE counted GROUP BY ALL
UNION ALL SELECT problem, count(*) FROM checked_stay GROUP BY ALL
UNION ALL SELECT 'unknown_patient', count(*) FROM raw_death ANTI JOIN person USING (patid)
UNION ALL SELECT 'unknown_patient', count(*) FROM raw_deprivation ANTI JOIN person USING (patid)
UNION ALL SELECT 'no_discharge', count(*) FROM checked_stay WHERE problem IS NULL AND NOT has_discharge
UNION ALL SELECT 'no_duration', count(*) FROM record
    WHERE list IN ('antibiotic', 'oral_corticosteroid') AND (amount > 0) IS NOT TRUE
UNION ALL SELECT 'impossible_imd', count(*) FROM deprivation WHERE NOT usable
UNION ALL SELECT 'converted_imd', count(*) FROM deprivation WHERE converted
UNION ALL SELECT 'two_deaths', count(*) FROM ons_death SEMI JOIN person USING (patid) WHERE conflicting
UNION ALL SELECT 'assumed_linked', count(*) FROM person WHERE NOT getvariable('has_linkage')
UNION ALL SELECT 'assumed_unlinked', count(*) FROM person ANTI JOIN raw_linkage USING (patid)
    WHERE getvariable('has_linkage')
UNION ALL SELECT 'left_early', count(*) FROM candidate
    WHERE exclusion IS NULL AND deregistered < index_date + getvariable('follow_up')
        AND (event_day <= getvariable('follow_up')) IS NOT TRUE;
