-- Under Quarto, gives the PDF each figure's SVG, which the pre-render step left in .quarto/.
local FOLDER = ".quarto/tbpreport-figures/"

function Image(image)
  local name = image.src:match("([^/]+)%-output%-%d+%.png$")
  local label = name and name:match("%-(fig%-.+)$")
  local file = label and io.open(FOLDER .. label .. ".svg")
  if not file then return nil end
  file:close()
  image.src = FOLDER .. label .. ".svg"
  return image
end
