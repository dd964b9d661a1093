-- Typst joins hyphens into a dash, and the Pandoc of Quarto 1.9 does not escape them.
function Str(word)
  if not word.text:find("--", 1, true) then return nil end
  local parts = pandoc.Inlines({})
  for text, hyphen in word.text:gmatch("([^-]*)(-?)") do
    parts:insert(pandoc.Str(text))
    if hyphen ~= "" then parts:insert(pandoc.RawInline("typst", "\\-")) end
  end
  return parts
end
